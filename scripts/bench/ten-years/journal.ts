/** A long journal, nearly all of it sign-ins, and then the loss of the table. */

import assert from "node:assert/strict";
import { authenticate } from "../../../functions/core/access/authenticate.ts";
import { issueToken, revokeToken } from "../../../functions/core/access/tokens.ts";
import { setUser } from "../../../functions/core/access/users.ts";
import { catchUp } from "../../../functions/core/journal/journal.ts";
import type { Service } from "../../../functions/core/service.ts";
import type { IssuedToken } from "../../../shared/api/access.ts";
import { DAY_MS } from "../../../shared/units.ts";
import type { Result, TenYearsOptions } from "../measure.ts";
import { compare, type Measurements, measureAll, type Operation, sessionAt } from "./operations.ts";
import { progress } from "./seal.ts";
import { type Archive, settle, withOwnServer } from "./servers.ts";

const USERS = 20;
const SIGN_INS_PER_SIGN_OUT = 20;
/** So many entries are written after the background work has last run. */
const LATEST_ENTRIES = 100;

/** None has expired when it is measured, which is the harder case. */
function signIn(service: Service, owner: string): Promise<IssuedToken> {
  const expiresAt = new Date(service.now() + DAY_MS).toISOString();
  return issueToken(service, owner, { name: "browser session", owner, scope: "write", expiresAt });
}

async function signOut(service: Service, { id, token }: IssuedToken): Promise<void> {
  await revokeToken(service, await authenticate(service, token), id);
}

async function writeEntries(service: Service, size: number): Promise<void> {
  const report = progress("journal entries", size);
  for (let count = (await catchUp(service)) ?? 0; count < size; report(count)) {
    const token = await signIn(service, `user${count % USERS}`);
    count++;
    if (count % SIGN_INS_PER_SIGN_OUT !== 0) continue;
    await signOut(service, token);
    count++;
  }
}

export async function* journal(archive: Archive, options: TenYearsOptions): AsyncGenerator<Result> {
  const valid = await withOwnServer(archive, async ({ service }) => {
    for (let user = 0; user < USERS; user++) await setUser(service, "admin", `user${user}`, {}, "add");
    return signIn(service, "user0");
  });

  async function measureAt(size: number): Promise<Measurements> {
    const revoked = await withOwnServer(archive, async ({ service }) => {
      const token = await signIn(service, "user1");
      await writeEntries(service, size - LATEST_ENTRIES);
      await settle(service);
      await writeEntries(service, size - 1);
      await signOut(service, token);
      return token;
    });
    const operation: Operation = {
      name: "sign in, table lost",
      atMost: 2,
      token: valid.token,
      losesTable: true,
      async run({ firn, client }) {
        const [line = ""] = await firn("whoami", "--json");
        assert.equal(JSON.parse(line).name, "user0");
        const issued = await client.access.createToken({ name: "new" });
        const as = ({ token }: IssuedToken): Promise<{ name: string }> =>
          sessionAt(archive, client.connection.url, token).client.me();
        assert.equal((await as(issued)).name, "user0");
        await assert.rejects(as(revoked), /revoked/);
      },
    };
    return measureAll(archive, [operation], options.runs);
  }

  const [few, many] = options.entries;
  const small = await measureAt(few);
  yield* compare(await measureAt(many), small);
}
