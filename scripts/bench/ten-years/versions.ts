/** One folder that gains a file with each version. */

import assert from "node:assert/strict";
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { DeclaredEntry } from "../../../shared/api/uploads.ts";
import type { Page } from "../../../shared/client/connection.ts";
import type { Result, TenYearsOptions } from "../measure.ts";
import { compare, type Measurements, measureAll, type Operation, type Session, sessionAt } from "./operations.ts";
import { contentOf, fileEntry, MTIME, padded, progress, seal } from "./seal.ts";
import { type Archive, settle, withOwnServer } from "./servers.ts";

const [SOURCE, FOLDER] = ["station", "/projects/weather"];
const PATH = `${FOLDER}/${SOURCE}`;

export async function* versions(archive: Archive, options: TenYearsOptions): AsyncGenerator<Result> {
  const files: DeclaredEntry[] = [];
  let count = 0;
  const newestId = (): string => `v${padded(count)}`;

  function addFile(): string {
    const path = `${SOURCE}/f${padded(files.length)}.csv`;
    writeFileSync(join(archive.folder, path), contentOf(path), { mode: 0o644 });
    for (const changed of [path, SOURCE]) utimesSync(join(archive.folder, changed), MTIME, MTIME);
    files.push(fileEntry(path));
    return path;
  }

  function archiveNext({ firn }: Session): Promise<unknown> {
    count++;
    return firn("archive", SOURCE, "--to", FOLDER, "--id", newestId());
  }

  const operations: Operation[] = [
    { name: "ls", atMost: 1.5, run: async ({ firn }) => assert.equal((await firn("ls", PATH)).length, files.length) },
    {
      name: "search",
      atMost: 1.5,
      async run({ firn }) {
        const hits = (await firn("search", "--name", "f000000.csv", "--json")).map((line) => JSON.parse(line));
        assert.deepEqual(
          hits.map((hit) => [hit.path, hit.package]),
          [[`${PATH}/f000000.csv`, newestId()]],
        );
      },
    },
    {
      name: "a page of packages",
      atMost: 1.5,
      async run({ client }) {
        const { items, next } = await client.connection.call<Page<unknown>>("GET", "/packages");
        assert(next ? items.length > 0 : items.length === count);
      },
    },
    {
      name: "info",
      atMost: 3,
      async run({ firn }) {
        const [line = ""] = await firn("info", newestId(), "--json");
        assert.equal(JSON.parse(line).totals.files, files.length);
      },
    },
    {
      name: "unchanged archive",
      atMost: 3,
      async run({ firn }) {
        const lines = await firn("archive", SOURCE, "--to", FOLDER, "--json");
        assert(lines.at(-1)?.includes(`"${newestId()}"`), "An unchanged folder must not give a new version.");
      },
    },
    {
      name: "update",
      atMost: 3,
      prepare: async () => addFile(),
      async run(session) {
        await archiveNext(session);
        assert.equal((await session.client.package(newestId())).totals.files, files.length);
      },
    },
  ];

  async function measureAt(size: number): Promise<Measurements> {
    await withOwnServer(archive, async ({ url, service }) => {
      const session = sessionAt(archive, url);
      const report = progress("versions", size);
      if (count === 0) await archiveNext(session);
      while (count < size) {
        const borrowed = [...files];
        count++;
        await seal(
          session.client,
          { id: newestId(), name: SOURCE, source: SOURCE, folder: FOLDER },
          addFile(),
          borrowed,
        );
        report(count);
      }
      await settle(service);
    });
    return measureAll(archive, operations, options.runs);
  }

  mkdirSync(join(archive.folder, SOURCE), { mode: 0o755 });
  while (files.length < options.files) addFile();
  const [few, many] = options.versions;
  const small = await measureAt(few);
  yield* compare(await measureAt(many), small);
}
