/** What a process keeps between searches: the segments on its disk, and the packages' present folders and descriptions. */

import { readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { MAX_ROOTS } from "../../shared/limits.ts";
import { foldField } from "../../shared/metadata.ts";
import { inParallel } from "../../shared/parallel.ts";
import { joinPath } from "../../shared/paths.ts";
import { AUDIT } from "../access/records.ts";
import { entryName } from "../journal/entries.ts";
import { journalPosition } from "../journal/journal.ts";
import { packageFields } from "../metadata/resources.ts";
import { getPackages } from "../packages/heads.ts";
import { ageOf, newestFirst } from "../packages/mounts.ts";
import type { PackageRecord } from "../packages/records.ts";
import type { Service } from "../service.ts";
import type { Database, Session } from "../stores/database.ts";
import { scanRows } from "../stores/rows.ts";
import { type About, SEGMENTS, type Segment } from "./records.ts";
import { fetchSegment, jsonLines, localPath, readJsonLines, readParquet, valueRows } from "./segment-files.ts";

/** Longer than any step, so no running query loses a file. */
const KEEP_UNLISTED_MS = 3600_000;
const CHANGES_TO_A_PACKAGE = ["shared", "moved", "described", "deleted"];

export interface IndexedPackage {
  pack: PackageRecord;
  number: number;
  /** The full paths under which all its entries lie. */
  areas: string[];
  /** As they are spelled in its files and tags. */
  fields: string[];
}

/** The database then has the views `files`, `facts` and `tags`, and the tables `packages` and `package_facts`. */
export interface Snapshot {
  /** Changes whenever anything here does. */
  version: number;
  segments: Segment[];
  abouts: Map<string, About>;
  packages: IndexedPackage[];
  /** Folded. */
  taggedFields: Set<string>;
}

export function databaseOf(service: Service): Database {
  if (service.database) return service.database;
  throw new Error("This function has no search engine, so the request was routed to the wrong one.");
}

const PACKAGE_COLUMNS = {
  pkg: "INTEGER",
  id: "VARCHAR",
  folder: "VARCHAR",
  age: "INTEGER",
  owner: "VARCHAR",
  team: "VARCHAR",
  created: "DOUBLE",
  words: "VARCHAR",
};
const FACT_COLUMNS = { pkg: "INTEGER", field: "VARCHAR", text: "VARCHAR", num: "DOUBLE", is_text: "BOOLEAN" };

/** A package that was indexed twice, by a rebuild, counts with its higher number. */
function indexedPackages(abouts: About[], records: Map<string, PackageRecord | undefined>): IndexedPackage[] {
  const found = new Map<string, IndexedPackage>();
  const all = abouts.flatMap(({ packages }) => packages);
  for (const { id, number, tops = [] } of all) {
    const pack = records.get(id);
    if (!pack || number === undefined || number <= (found.get(id)?.number ?? 0)) continue;
    found.set(id, {
      pack,
      number,
      fields: [],
      areas: tops.length > MAX_ROOTS ? [pack.folder] : tops.map((top) => joinPath(pack.folder, top)),
    });
  }
  for (const { id, fields } of all) for (const field of fields) found.get(id)?.fields.push(field);
  return [...found.values()].sort((a, b) => newestFirst({ age: ageOf(a.pack) }, { age: ageOf(b.pack) }));
}

export class SnapshotKeeper {
  readonly #records = new Map<string, PackageRecord | undefined>();
  readonly #unlisted = new Map<string, number>();
  #snapshot: Snapshot = { version: 0, segments: [], abouts: new Map(), packages: [], taggedFields: new Set() };
  #journal = 0;

  /** One call at a time. */
  async refresh(service: Service, session: Session): Promise<Snapshot> {
    const { applied } = await journalPosition(service.table);
    const [segments, abouts] = await this.#fetchSegments(service);
    const old = this.#snapshot;
    const stale = new Set([...abouts.values()].flatMap(({ packages }) => packages.map(({ id }) => id)));
    // What a new segment names is read again too, since a rebuild brings packages back without a journal entry.
    const fresh = new Set(
      segments.flatMap(({ name }) =>
        old.abouts.has(name) ? [] : (abouts.get(name)?.packages ?? []).map(({ id }) => id),
      ),
    );
    for (const id of stale) if (this.#records.has(id) && !fresh.has(id)) stale.delete(id);
    if (old.version > 0 && applied !== this.#journal) {
      for await (const rows of scanRows(service.table, AUDIT, {
        after: entryName(Math.min(this.#journal, applied)),
        limit: 1000,
      })) {
        for (const { value } of rows) if (CHANGES_TO_A_PACKAGE.includes(value.action)) stale.add(value.subject);
      }
    }
    const same =
      old.version > 0 &&
      stale.size === 0 &&
      segments.length === old.segments.length &&
      segments.every(({ name }) => old.abouts.has(name));
    if (!same) {
      const found = new Map((await getPackages(service.table, [...stale])).map((pack) => [pack.id, pack]));
      for (const id of stale) this.#records.set(id, found.get(id));
      const tagged = segments.flatMap(({ name, kind }) => (kind === "tags" ? (abouts.get(name)?.packages ?? []) : []));
      const taggedFields = new Set(tagged.flatMap(({ fields }) => fields.map(foldField)));
      const next = {
        version: old.version + 1,
        segments,
        abouts,
        packages: indexedPackages([...abouts.values()], this.#records),
        taggedFields,
      };
      await this.#load(databaseOf(service), session, next);
      this.#snapshot = next;
      await this.#evict(databaseOf(service), abouts);
    }
    this.#journal = applied;
    return this.#snapshot;
  }

  async #fetchSegments(service: Service, tries = 1): Promise<[Segment[], Map<string, About>]> {
    const segments: Segment[] = [];
    for await (const rows of scanRows(service.table, SEGMENTS, { limit: 5000 }))
      segments.push(...rows.map(({ value }) => value));
    const abouts = new Map<string, About>();
    try {
      await inParallel(segments, 8, async (segment) => {
        abouts.set(
          segment.name,
          this.#snapshot.abouts.get(segment.name) ??
            (await fetchSegment(databaseOf(service), service.objects, segment)),
        );
      });
    } catch (error) {
      if (!hasCode(error, "not-found")) throw error;
      // Compaction may just have replaced it.
      if (tries < 3) return this.#fetchSegments(service, tries + 1);
      throw new FirnError(
        "conflict",
        "Part of the search index is missing. An administrator makes it again with `firn admin rebuild`.",
      );
    }
    return [segments, abouts];
  }

  async #load(database: Database, session: Session, { segments, packages }: Snapshot): Promise<void> {
    const rows = packages.map(({ pack, number: pkg }, age) => {
      const { id, owner, group: team } = pack;
      const words = Object.values(packageFields(pack)).flat().join("\n").toLowerCase().toWellFormed();
      return {
        pkg,
        id,
        folder: pack.folder.replace(/\/?$/, "/"),
        age,
        owner,
        team,
        created: Date.parse(pack.sealedAt) / 1000,
        words,
      };
    });
    const facts = packages.flatMap(({ pack, number: pkg }) =>
      Object.entries(packageFields(pack)).flatMap(([field, value]) =>
        valueRows(field, value).map((fact) => ({ pkg, ...fact })),
      ),
    );
    const [packagesFile, factsFile] = [
      join(database.folder, "packages.jsonl"),
      join(database.folder, "package-facts.jsonl"),
    ];
    await Promise.all([writeFile(packagesFile, jsonLines(rows)), writeFile(factsFile, jsonLines(facts))]);
    await session.rows(`
      CREATE OR REPLACE TABLE packages AS FROM ${readJsonLines(packagesFile, PACKAGE_COLUMNS)};
      CREATE OR REPLACE TABLE package_facts AS FROM ${readJsonLines(factsFile, FACT_COLUMNS)};
      CREATE OR REPLACE VIEW files AS FROM ${readParquet(database, segments, "files")};
      CREATE OR REPLACE VIEW facts AS FROM ${readParquet(database, segments, "facts")};
      CREATE OR REPLACE VIEW all_tags AS FROM ${readParquet(database, segments, "tags")};
      CREATE OR REPLACE VIEW tags AS FROM all_tags QUALIFY seq = max(seq) OVER (PARTITION BY field, ident)`);
  }

  async #evict(database: Database, listed: Map<string, About>): Promise<void> {
    for (const name of await readdir(localPath(database, "")).catch(() => [])) {
      const since = listed.has(name) ? undefined : (this.#unlisted.get(name) ?? Date.now());
      if (since !== undefined && since > Date.now() - KEEP_UNLISTED_MS) this.#unlisted.set(name, since);
      else if (this.#unlisted.delete(name) && since !== undefined)
        await rm(localPath(database, name), { recursive: true, force: true });
    }
  }
}
