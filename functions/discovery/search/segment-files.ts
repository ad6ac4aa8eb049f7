/** Segments as files: Parquet written from JSON lines in the database's folder, and moved to and from the bucket. */

import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { appendFile, mkdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { type FieldValue, foldField, numberIn } from "../../../shared/metadata/fields.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import type { Database, Session } from "../../stores/database.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { randomName } from "../../stores/rows.ts";
import { SEGMENT_TABLES, type Segment, segmentKey, type TableName } from "./records.ts";

const VALUE = { field: "VARCHAR", text: "VARCHAR", num: "DOUBLE", is_text: "BOOLEAN" };

/**
 * A field's values are rows of `facts` or `tags`, sorted so that a query reads only the fields, and the facts, that it
 * names. A row group is the least that can be read.
 */
const TABLES = {
  /**
   * The entries that are new or changed in a package. A row holds for the later packages of its chain too, until `ends`
   * has its path. `ident` is empty where it depends on the package; see identityOf.
   */
  files: {
    order: "row",
    groupRows: 8192,
    columns: {
      row: "BIGINT",
      block: "BIGINT",
      chain: "INTEGER",
      dir: "VARCHAR",
      name: "VARCHAR",
      type: "VARCHAR",
      size: "BIGINT",
      mtime: "DOUBLE",
      uid: "BIGINT",
      gid: "BIGINT",
      sha256: "VARCHAR",
      mime: "VARCHAR",
      home: "VARCHAR",
      volume: "INTEGER",
      ident: "UUID",
    },
  },
  facts: { order: "field, text, row", groupRows: 65_536, columns: { row: "BIGINT", ...VALUE } },
  /** The paths at which the package `pkg` no longer has the chain's earlier entry, and those that it `removes` from the folder view. */
  ends: {
    order: "chain, pkg",
    groupRows: 65_536,
    columns: { chain: "INTEGER", pkg: "INTEGER", dir: "VARCHAR", name: "VARCHAR", removes: "BOOLEAN" },
  },
  /**
   * The packages that a segment has rows of, and the fields in those rows. Only a segment of files has the other columns.
   * `tops` are the names at a package's top, or NULL if there are many. They are in the part that `is_last`.
   */
  parts: {
    order: "pkg, id",
    groupRows: 65_536,
    columns: {
      id: "VARCHAR",
      pkg: "INTEGER",
      chain: "INTEGER",
      is_last: "BOOLEAN",
      tops: "VARCHAR[]",
      fields: "VARCHAR[]",
      folded: "VARCHAR[]",
    },
  },
  /** All that can change about a package. Of the rows for one id, that with the highest `seq` holds. A deleted one has no `access`. A newer one has a lower `age`. */
  heads: {
    order: "id",
    groupRows: 16_384,
    columns: {
      id: "VARCHAR",
      seq: "BIGINT",
      access: "VARCHAR",
      folder: "VARCHAR",
      age: "DECIMAL(38)",
      owner: "VARCHAR",
      team: "VARCHAR",
      created: "DOUBLE",
      words: "VARCHAR",
      facts: "STRUCT(field VARCHAR, text VARCHAR, num DOUBLE, is_text BOOLEAN)[]",
    },
  },
  /** A row with no text removes the field. Of the rows for a field that reach a file, those with the highest `seq` hold. */
  tags: {
    order: "field, ident",
    groupRows: 65_536,
    columns: { ident: "UUID", owner: "VARCHAR", seq: "BIGINT", label: "VARCHAR", place: "INTEGER", ...VALUE },
  },
};

export function valueRows(field: string, value: FieldValue): object[] {
  return [value].flat().map((one) => ({
    field: foldField(field),
    text: String(one).toWellFormed(),
    num: numberIn(one),
    is_text: typeof one === "string",
  }));
}

/** For the paths of the service's own files, which a view or COPY cannot take as parameters. Never for users' values. */
export const sqlText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const quoted = (column: string): string => `"${column.replaceAll('"', '""')}"`;

export function readJsonLines(path: string, columns: Record<string, string>): string {
  const types = Object.entries(columns).map(([name, type]) => `"${name}": '${type}'`);
  return `read_json(${sqlText(path)}, format = 'newline_delimited', columns = {${types}}, maximum_object_size = 16000000)`;
}

export const jsonLines = (rows: object[]): string => rows.map((row) => `${JSON.stringify(row)}\n`).join("");

export const cachedPath = (database: Database, name: string, table: TableName): string =>
  join(database.folder, "segments", `${name}.${table}.parquet`);

export async function digestOfFile(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(chunk);
  return hash.digest("hex");
}

/** Reads the cached copies. With no such files, a relation that has the columns and no rows. */
export function readParquet(database: Database, segments: Segment[], table: TableName): string {
  const paths = segments.filter(({ files }) => files[table]).map(({ name }) => cachedPath(database, name, table));
  if (paths.length > 0) return `read_parquet([${paths.map(sqlText)}], hive_partitioning = false)`;
  return `(SELECT ${Object.entries(TABLES[table].columns).map(([name, type]) => `NULL::${type} AS "${name}"`)} WHERE false)`;
}

export function bytesOf(segments: Segment[], tables: readonly TableName[]): number {
  return segments.reduce((sum, { files }) => tables.reduce((all, table) => all + (files[table]?.bytes ?? 0), sum), 0);
}

/** A segment that is being made. */
export class SegmentDraft {
  readonly name: string;
  readonly #folder: string;
  readonly #kind: Segment["kind"];
  readonly #filled = new Set<TableName>();

  /** Runs `work` with a new draft, and removes its files from the disk afterwards. */
  static async using<T>(
    database: Database,
    kind: Segment["kind"],
    now: number,
    work: (draft: SegmentDraft) => Promise<T>,
  ): Promise<T> {
    const draft = new SegmentDraft(database, kind, now);
    await mkdir(draft.#folder, { recursive: true });
    try {
      return await work(draft);
    } finally {
      await rm(draft.#folder, { recursive: true, force: true });
    }
  }

  private constructor(database: Database, kind: Segment["kind"], now: number) {
    this.name = `${now}-${randomName()}`;
    this.#folder = join(database.folder, `draft-${this.name}`);
    this.#kind = kind;
  }

  async add(table: TableName, rows: object[]): Promise<void> {
    if (rows.length === 0) return;
    this.#filled.add(table);
    await appendFile(join(this.#folder, `${table}.jsonl`), jsonLines(rows));
  }

  /** Writes each table from the rows that were added, or from the relation given for it, and puts all into the bucket. */
  async upload(
    session: Session,
    objects: ObjectStore,
    sources: Partial<Record<TableName, string>> = {},
  ): Promise<Segment> {
    const segment: Segment = { name: this.name, kind: this.#kind, rows: 0, files: {} };
    for (const table of SEGMENT_TABLES[this.#kind]) {
      if (!sources[table] && !this.#filled.has(table)) continue;
      const { columns, order, groupRows } = TABLES[table];
      const source = sources[table] ?? readJsonLines(join(this.#folder, `${table}.jsonl`), columns);
      const path = join(this.#folder, `${table}.parquet`);
      const [copied] = await session.rows<{ Count: number }>(
        `COPY (SELECT ${Object.keys(columns).map(quoted)} FROM ${source} ORDER BY ${order}) TO ${sqlText(path)}
         (FORMAT parquet, COMPRESSION zstd, PARQUET_VERSION v2, ROW_GROUP_SIZE ${groupRows})`,
      );
      if (!copied?.Count) continue;
      if (table !== "facts") segment.rows += copied.Count;
      segment.files[table] = { bytes: (await stat(path)).size, sha256: await digestOfFile(path) };
      await objects.putStream(
        segmentKey(this.name, `${table}.parquet`),
        createReadStream(path, { highWaterMark: 1 << 20 }),
      );
    }
    return segment;
  }

  /** Only if it is sure that no row names it. */
  async discard(service: Service): Promise<void> {
    await removeScratch(service, segmentKey(this.name, ""));
  }
}

export function databaseOf(service: Service): Database {
  if (service.database) return service.database;
  throw new Error("This function has no search engine, so the request was routed to the wrong one.");
}
