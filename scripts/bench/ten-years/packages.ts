/** Many packages of many owners. One user, whose work is measured, has the same few at every size. */

import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { FirnClient } from "../../../shared/client/client.ts";
import { inParallel } from "../../../shared/parallel.ts";
import type { Result, TenYearsOptions } from "../measure.ts";
import { compare, measureAll, type Operation, type Session, sessionAt } from "./operations.ts";
import { contentOf, padded, progress, seal } from "./seal.ts";
import { type Archive, settle, withOwnServer } from "./servers.ts";

const OWNERS = 50;
const OWN_PACKAGES = 10;
const SEALS_AT_ONCE = 12;
/** So many of the others' packages are public at every size, since a list may take longer if it is longer. */
const PUBLIC_PACKAGES = 10;

async function addUser(admin: FirnClient, owner: string): Promise<string> {
  await admin.access.addUser(owner);
  return (await admin.access.createToken({ name: "benchmark", owner })).token;
}

export async function* packages(archive: Archive, options: TenYearsOptions): AsyncGenerator<Result> {
  let count = 0;
  const tokens = new Map<string, string>();
  const nextName = (): string => `run${padded(++count)}`;

  function sealFor(url: string, owner: string): Promise<void> {
    const name = nextName();
    const access = { visibility: count <= OWN_PACKAGES + PUBLIC_PACKAGES ? "public" : "private" } as const;
    const { client } = sessionAt(archive, url, tokens.get(owner));
    return seal(client, { id: name, name, source: name, folder: `/users/${owner}`, access }, `${name}/${name}.csv`);
  }

  const others = Array.from({ length: OWNERS }, (_, number) => `owner${number}`);
  await withOwnServer(archive, async ({ url }) => {
    for (const owner of ["reader", "writer", ...others])
      tokens.set(owner, await addUser(sessionAt(archive, url).client, owner));
    while (count < OWN_PACKAGES) await sealFor(url, "reader");
    while (count < OWN_PACKAGES + PUBLIC_PACKAGES) await sealFor(url, "owner0");
  });

  async function sealOneMore({ firn }: Session): Promise<void> {
    const name = nextName();
    mkdirSync(join(archive.folder, name));
    writeFileSync(join(archive.folder, name, `${name}.csv`), contentOf(name));
    await firn("archive", name, "--id", name);
  }

  const [reader, writer] = [tokens.get("reader"), tokens.get("writer")];
  const daily: Operation[] = [
    {
      name: "a user's packages",
      atMost: 1.5,
      token: reader,
      async run({ firn }) {
        const listed = (await firn("packages", "--json")).map((line) => JSON.parse(line));
        assert.equal(listed.filter(({ owner }) => owner === "reader").length, OWN_PACKAGES);
        assert.equal(listed.length, OWN_PACKAGES + PUBLIC_PACKAGES);
      },
    },
    {
      name: "a user's usage",
      atMost: 1.5,
      token: reader,
      async run({ firn }) {
        const [line = ""] = await firn("usage", "--json");
        assert.equal(JSON.parse(line).packages, OWN_PACKAGES);
      },
    },
    {
      name: "home page",
      atMost: 1.5,
      token: reader,
      run: async ({ page }) => assert.match(await page("/"), /run\d{6}/),
    },
    { name: "/admin", atMost: 1.5, run: async ({ page }) => assert.match(await page("/admin"), /owner0/) },
    { name: "seal one more", atMost: 1.5, token: writer, run: sealOneMore },
    {
      name: "search after a seal",
      atMost: 1.5,
      token: writer,
      prepare: sealOneMore,
      async run({ firn }) {
        const name = `run${padded(count)}`;
        assert.deepEqual(await firn("search", "--name", `${name}.csv`), [`/users/writer/${name}/${name}.csv`]);
      },
    },
  ];

  const wholeArchive = (command: string, losesTable: boolean): Operation => ({
    name: `admin ${command}`,
    atMost: 12,
    runs: 1,
    losesTable,
    async run({ firn }) {
      const lines = await firn("admin", command, "--json");
      assert.equal(JSON.parse(lines.at(-1) ?? "").packages, count);
    },
  });
  const upkeep = [wholeArchive("check", false), wholeArchive("rebuild", true)];

  function growTo(size: number): Promise<void> {
    return withOwnServer(archive, async ({ url, service }) => {
      const report = progress("packages", size);
      const numbers = Array.from({ length: Math.max(size - count, 0) }, (_, index) => count + index + 1);
      await inParallel(numbers, SEALS_AT_ONCE, async (number) => {
        await sealFor(url, `owner${number % OWNERS}`);
        report(number);
      });
      await settle(service);
    });
  }

  const [few, many] = options.packages;
  const tenfold = Math.min(10 * few, many);
  await growTo(few);
  const smallUpkeep = await measureAll(archive, upkeep, options.runs);
  const small = await measureAll(archive, daily, options.runs);
  await growTo(tenfold);
  yield* compare(await measureAll(archive, upkeep, options.runs), smallUpkeep);
  await growTo(many);
  yield* compare(await measureAll(archive, daily, options.runs), small);
}
