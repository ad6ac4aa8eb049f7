/** What a process keeps between searches: the segments on its disk, and the packages' present folders and descriptions. */

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { MAX_ROOTS } from "../../../shared/limits.ts";
import { foldField } from "../../../shared/metadata/fields.ts";
import { joinPath } from "../../../shared/names/paths.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { AUDIT_TRAIL } from "../../core/journal/audit-trail.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { entryName } from "../../core/journal/stored-entries.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { newestFirst, newestFirstKey } from "../../core/packages/mounts.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import type { Database, Session } from "../../stores/database.ts";
import { getRows, type Row, scanRows } from "../../stores/rows.ts";
import { packageFields } from "./file-fields.ts";
import { allHandOvers } from "./hand-overs.ts";
import { SEGMENTS, type Segment, type SegmentContents } from "./records.ts";
import { remakeSegments } from "./remake.ts";
import type { SegmentCache } from "./segment-cache.ts";
import { jsonLines, readJsonLines, readParquet, valueRows } from "./segment-files.ts";
import { TagReach } from "./tag-reach.ts";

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
export interface IndexSnapshot {
  /** Changes whenever anything here does. */
  version: number;
  segments: Segment[];
  contents: Map<string, SegmentContents>;
  packages: IndexedPackage[];
  /** Folded. */
  taggedFields: Set<string>;
  tagReach: TagReach;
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
const SPAN_COLUMNS = { pkg: "INTEGER", owner: "VARCHAR", since: "BIGINT", until: "BIGINT", home: "VARCHAR" };

/** For each row of `files`, the tags that hold for it. */
const TAGS_VIEW = `SELECT f.row, t.* FROM all_tags t JOIN files f USING (ident)
  SEMI JOIN tag_spans s ON s.pkg = f.pkg AND s.owner = t.owner AND t.seq >= s.since AND t.seq < s.until
    AND (s.home IS NULL OR s.home = f.home)
  QUALIFY t.seq = max(t.seq) OVER (PARTITION BY t.field, f.row)`;

/** A package that was indexed twice, by a rebuild, counts with its higher number. */
function indexedPackages(
  contents: SegmentContents[],
  records: Map<string, PackageRecord | undefined>,
): IndexedPackage[] {
  const found = new Map<string, IndexedPackage>();
  const all = contents.flatMap(({ packages }) => packages);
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
  return [...found.values()].sort((a, b) =>
    newestFirst({ age: newestFirstKey(a.pack) }, { age: newestFirstKey(b.pack) }),
  );
}

export class SnapshotLoader {
  readonly #records = new Map<string, PackageRecord | undefined>();
  readonly #cache: SegmentCache;
  #snapshot: IndexSnapshot = {
    version: 0,
    segments: [],
    contents: new Map(),
    packages: [],
    taggedFields: new Set(),
    tagReach: new TagReach([]),
  };
  #journal = 0;

  constructor(cache: SegmentCache) {
    this.#cache = cache;
  }

  /** One call at a time. Undefined if segments were lost: their content is in the queue again, to be indexed first. */
  async refresh(service: Service, session: Session): Promise<IndexSnapshot | undefined> {
    const { applied } = await journalPosition(service.table);
    const opened = await this.#openSegments(service);
    if (!opened) return undefined;
    const { segments, contents } = opened;
    const old = this.#snapshot;
    const stale = new Set([...contents.values()].flatMap(({ packages }) => packages.map(({ id }) => id)));
    // What a new segment names is read again too, since a rebuild brings packages back without a journal entry.
    const fresh = new Set(
      segments.flatMap(({ name }) =>
        old.contents.has(name) ? [] : (contents.get(name)?.packages ?? []).map(({ id }) => id),
      ),
    );
    for (const id of stale) if (this.#records.has(id) && !fresh.has(id)) stale.delete(id);
    if (old.version > 0 && applied !== this.#journal) {
      for await (const rows of scanRows(service.table, AUDIT_TRAIL, {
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
      segments.every(({ name }) => old.contents.has(name));
    if (!same) {
      const found = new Map((await getPackages(service.table, [...stale])).map((pack) => [pack.id, pack]));
      for (const id of stale) this.#records.set(id, found.get(id));
      const tagged = segments.flatMap(({ name, kind }) =>
        kind === "tags" ? (contents.get(name)?.packages ?? []) : [],
      );
      const taggedFields = new Set(tagged.flatMap(({ fields }) => fields.map(foldField)));
      const next = {
        version: old.version + 1,
        segments,
        contents,
        packages: indexedPackages([...contents.values()], this.#records),
        taggedFields,
        // Read last, so that it knows of every hand-over that these tags and records come after.
        tagReach: new TagReach(tagged.length > 0 ? await allHandOvers(service.table) : []),
      };
      await this.#load(databaseOf(service), session, next);
      this.#snapshot = next;
      await this.#cache.evict(contents);
    }
    this.#journal = applied;
    return this.#snapshot;
  }

  async #openSegments(service: Service): Promise<Pick<IndexSnapshot, "segments" | "contents"> | undefined> {
    const listed: Row<Segment>[] = [];
    for await (const rows of scanRows(service.table, SEGMENTS, { limit: 5000 })) listed.push(...rows);
    const segments = listed.map(({ value }) => value);
    const contents = new Map<string, SegmentContents>();
    await inParallel(segments, 8, async (segment) => {
      const about = await this.#cache.open(service.objects, segment);
      if (about) contents.set(segment.name, about);
    });
    const lacking = listed.filter(({ value }) => !contents.has(value.name));
    if (lacking.length === 0) return { segments, contents };
    // One that has left the list meanwhile was merged into another, and is not lost.
    if ((await getRows(service.table, lacking)).includes(undefined)) return undefined;
    const lost = lacking.flatMap(({ value }) => (value.sha256 ? value.name : []));
    if (lost.length > 0) service.log.error("index segments lost or damaged, and made again", { segments: lost });
    await remakeSegments(service.table, listed, contents);
    return undefined;
  }

  async #load(database: Database, session: Session, { segments, packages, tagReach }: IndexSnapshot): Promise<void> {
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
    const spans = packages.flatMap(({ pack, number: pkg }) =>
      tagReach.spansOf(pack, pack.borrowsFrom).map((span) => ({ pkg, ...span })),
    );
    const written = async (name: string, values: object[], columns: Record<string, string>): Promise<string> => {
      const path = join(database.folder, `${name}.jsonl`);
      await writeFile(path, jsonLines(values));
      return `CREATE OR REPLACE TABLE ${name} AS FROM ${readJsonLines(path, columns)}`;
    };
    await session.rows(`
      ${await written("packages", rows, PACKAGE_COLUMNS)};
      ${await written("package_facts", facts, FACT_COLUMNS)};
      ${await written("tag_spans", spans, SPAN_COLUMNS)};
      CREATE OR REPLACE VIEW files AS FROM ${readParquet(database, segments, "files")};
      CREATE OR REPLACE VIEW facts AS FROM ${readParquet(database, segments, "facts")};
      CREATE OR REPLACE VIEW all_tags AS FROM ${readParquet(database, segments, "tags")};
      CREATE OR REPLACE VIEW tags AS ${TAGS_VIEW}`);
  }
}
