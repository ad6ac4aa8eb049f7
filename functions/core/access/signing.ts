/** Lets the service recognise what it has handed out, without storing anything for it. */

import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { create, getRow, LOST_RACE, untilWon } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import type { Service } from "../service.ts";

/** In the table, so that every instance of the API has the same. Losing it only ends links and sign-ins under way. */
const SIGNING_KEY = partition("settings").row<{ version: 1; key: string }>("signing-key");

function signingKey({ table }: Service): Promise<string> {
  return untilWon(async () => {
    const row = await getRow(table, SIGNING_KEY);
    if (row) return row.value.key;
    const key = randomBytes(32).toString("hex");
    return (await table.transact([create(SIGNING_KEY, { version: 1, key })])) ? key : LOST_RACE;
  });
}

/** An HMAC in hex. The first field names the purpose, so that a signature made for one is good for no other. */
export async function signatureOf(service: Service, fields: string[]): Promise<string> {
  // On AWS the administrator's token is not in the table, so a copy of the table is not enough to sign with.
  const secrets = await Promise.all([signingKey(service), service.adminTokenHash?.()]);
  return createHmac("sha256", secrets.join(":")).update(JSON.stringify(fields)).digest("hex");
}

/** Takes the same time wherever the two differ. */
export function isSameSignature(given: string, right: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(right)];
  return a.length === b.length && timingSafeEqual(a, b);
}
