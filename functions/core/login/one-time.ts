/** The code in the link that the embedded server prints, which signs a browser in once. */

import { DAY_MS } from "../../../shared/units.ts";
import { getRow, put, remove } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import { hashToken } from "../access/tokens.ts";
import type { Service } from "../service.ts";
import { newSecret } from "./pending.ts";

const LASTS_MS = DAY_MS;

/** There is one at a time: a new one ends the last. */
const CODE = partition("sign-ins#1#once").row<{ hash: string; user: string; until: number }>("code");

export async function makeOneTimeCode(service: Service, user: string): Promise<string> {
  const code = newSecret();
  await service.table.transact([put(CODE, { hash: hashToken(code), user, until: service.now() + LASTS_MS })]);
  return code;
}

/** The user that it was made for, if it is still good. */
export async function redeemOneTimeCode(service: Service, code: string): Promise<string | undefined> {
  const row = await getRow(service.table, CODE);
  const good = row?.value.hash === hashToken(code) && row.value.until > service.now();
  return good && (await service.table.transact([remove(row)])) ? row.value.user : undefined;
}
