/** A snapshot's tables as files: Parquet, and CSV that is gzipped here, since DuckDB's own gzip uses one core at a slow level. */

import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { MiB } from "../../shared/limits.ts";
import { sqlText } from "../search/segment-files.ts";
import { databaseOf } from "../search/snapshot.ts";
import type { Service } from "../service.ts";
import type { Session } from "../stores/database.ts";
import { randomName } from "../stores/rows.ts";
import { type Piece, writeInParts } from "../stores/write-in-parts.ts";
import { quoted } from "./rows.ts";

const BLOCKS_AT_ONCE = 4;

async function* blocksOf(path: string, compress: boolean): AsyncGenerator<Piece> {
  const pending: Promise<Uint8Array>[] = [];
  for await (const block of createReadStream(path, { highWaterMark: 8 * MiB })) {
    pending.push(compress ? promisify(gzip)(block, { level: 1, chunkSize: MiB }) : block);
    if (pending.length === BLOCKS_AT_ONCE) yield { bytes: await (pending.shift() as Promise<Uint8Array>) };
  }
  for (const block of pending) yield { bytes: await block };
}

/** A folder of the database's in which tables are fetched and written. */
export class Workbench {
  readonly #service: Service;
  readonly #session: Session;
  readonly #folder: string;

  static async lend<T>(service: Service, session: Session, work: (bench: Workbench) => Promise<T>): Promise<T> {
    const bench = new Workbench(service, session);
    await mkdir(bench.#folder, { recursive: true });
    try {
      return await work(bench);
    } finally {
      await rm(bench.#folder, { recursive: true, force: true });
    }
  }

  private constructor(service: Service, session: Session) {
    this.#service = service;
    this.#session = session;
    this.#folder = join(databaseOf(service).folder, `catalog-${randomName()}`);
  }

  /** Downloads an object, and returns its path. */
  async fetch(key: string): Promise<string> {
    const path = join(this.#folder, randomName());
    await pipeline(this.#service.objects.read({ key }), createWriteStream(path));
    return path;
  }

  async fetchTable(key: string): Promise<string> {
    return `read_parquet(${sqlText(await this.fetch(`${key}.parquet`))}, hive_partitioning = false)`;
  }

  async columnsOf(relation: string): Promise<string[]> {
    return (await this.#session.rows<{ column_name: string }>(`DESCRIBE FROM ${relation}`)).map(
      (row) => row.column_name,
    );
  }

  /** Writes KEY.parquet and KEY.csv.gz. In the CSV, a cell that a spreadsheet would run as a formula gets a leading quote. */
  async store(relation: string, key: string): Promise<void> {
    const asText = (await this.columnsOf(relation))
      .map(quoted)
      .map(
        (column) =>
          `CASE WHEN ascii(${column}) IN (9, 13, 43, 45, 61, 64) AND try_cast(${column} AS DOUBLE) IS NULL THEN '''' || ${column} ELSE ${column} END AS ${column}`,
      );
    const path = join(this.#folder, randomName());
    const forms = {
      parquet: ["*", "FORMAT parquet, COMPRESSION zstd"],
      "csv.gz": [asText.join(", "), "FORMAT csv, HEADER"],
    };
    for (const [ending, [columns, options]] of Object.entries(forms)) {
      await this.#session.rows(`COPY (SELECT ${columns} FROM ${relation}) TO ${sqlText(path)} (${options})`);
      for await (const _part of writeInParts(this.#service.objects, `${key}.${ending}`, () =>
        blocksOf(path, ending === "csv.gz"),
      ));
      await rm(path);
    }
  }
}
