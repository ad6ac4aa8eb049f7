/** Segments as files: Parquet written from JSON lines in the database's folder, and moved to and from the bucket. */

import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { appendFile, mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { type FieldValue, foldField, numberIn } from "../../../shared/metadata/fields.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import type { Database, Session } from "../../stores/database.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { randomName } from "../../stores/rows.ts";
import { PARQUET_FILES, type Segment, type SegmentContents, segmentKey } from "./records.ts";

const VALUE = { field: "VARCHAR", text: "VARCHAR", num: "DOUBLE", is_text: "BOOLEAN" };

/**
 * A field's values are rows of `facts` or `tags`, sorted so that a query reads only the fields, and the facts, that it
 * names. A row group is the least that can be read.
 */
const TABLES = {
  files: {
    order: "row",
    groupRows: 8192,
    columns: {
      row: "BIGINT",
      block: "BIGINT",
      pkg: "INTEGER",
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
  /** A row with no text removes the field. Of the rows for a field that reach a file, those with the highest `seq` hold. */
  tags: {
    order: "field, ident",
    groupRows: 65_536,
    columns: { ident: "UUID", owner: "VARCHAR", seq: "BIGINT", label: "VARCHAR", place: "INTEGER", ...VALUE },
  },
};

export type TableName = keyof typeof TABLES;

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
  return `read_json(${sqlText(path)}, format = 'newline_delimited', columns = {${types}}, maximum_object_size = 2000000)`;
}

export const jsonLines = (rows: object[]): string => rows.map((row) => `${JSON.stringify(row)}\n`).join("");

export const localPath = (database: Database, name: string, file = ""): string =>
  join(database.folder, "segments", name, file);

export async function digestOfFile(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(chunk);
  return hash.digest("hex");
}

/** With no segments, a relation that has the columns and no rows. */
export function readParquet(database: Database, segments: Segment[], table: TableName): string {
  const names = segments.filter(({ kind }) => (PARQUET_FILES[kind] as readonly string[]).includes(table));
  if (names.length > 0)
    return `read_parquet([${names.map(({ name }) => sqlText(localPath(database, name, `${table}.parquet`)))}], hive_partitioning = false)`;
  return `(SELECT ${Object.entries(TABLES[table].columns).map(([name, type]) => `NULL::${type} AS "${name}"`)} WHERE false)`;
}

/** A segment that is being made, in the place where the cache will find it. */
export class SegmentDraft {
  readonly name: string;
  readonly #database: Database;
  readonly #kind: Segment["kind"];

  static async begin(database: Database, kind: Segment["kind"], now: number): Promise<SegmentDraft> {
    const draft = new SegmentDraft(database, kind, now);
    await mkdir(draft.#path(""), { recursive: true });
    for (const table of PARQUET_FILES[kind]) await draft.add(table, []);
    return draft;
  }

  private constructor(database: Database, kind: Segment["kind"], now: number) {
    this.name = `${now}-${randomName()}`;
    this.#database = database;
    this.#kind = kind;
  }

  add(table: TableName, rows: object[]): Promise<void> {
    return appendFile(this.#path(`${table}.jsonl`), jsonLines(rows));
  }

  /** Writes each table from the rows that were added, or from the relation given for it, and puts all into the bucket. */
  async upload(
    session: Session,
    objects: ObjectStore,
    about: SegmentContents,
    sourceOf?: (table: TableName) => string,
  ): Promise<Segment> {
    let rows: number | undefined;
    const sha256: Record<string, string> = {};
    for (const table of PARQUET_FILES[this.#kind]) {
      const { columns, order, groupRows } = TABLES[table];
      const source = sourceOf?.(table) ?? readJsonLines(this.#path(`${table}.jsonl`), columns);
      const path = this.#path(`${table}.parquet`);
      const [copied] = await session.rows<{ Count: number }>(
        `COPY (SELECT * FROM ${source} ORDER BY ${order}) TO ${sqlText(path)}
         (FORMAT parquet, COMPRESSION zstd, PARQUET_VERSION v2, ROW_GROUP_SIZE ${groupRows})`,
      );
      rows ??= copied?.Count;
      await rm(this.#path(`${table}.jsonl`));
      sha256[`${table}.parquet`] = await digestOfFile(path);
      await objects.putStream(
        segmentKey(this.name, `${table}.parquet`),
        createReadStream(path, { highWaterMark: 1 << 20 }),
      );
    }
    await objects.put(segmentKey(this.name, "about.json"), Buffer.from(JSON.stringify(about)));
    await writeFile(this.#path("about.json"), JSON.stringify(about));
    sha256["about.json"] = await digestOfFile(this.#path("about.json"));
    return { name: this.name, kind: this.#kind, rows: rows ?? 0, sha256 };
  }

  /** Only if it is sure that no row names it. */
  async discard(service: Service): Promise<void> {
    await rm(this.#path(""), { recursive: true, force: true });
    await removeScratch(service, segmentKey(this.name, ""));
  }

  #path(file: string): string {
    return localPath(this.#database, this.name, file);
  }
}
