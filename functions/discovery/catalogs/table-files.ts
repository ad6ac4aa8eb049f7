/** A snapshot's tables as files: Parquet, and gzipped CSV. */

import { createReadStream, createWriteStream } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { MiB } from "../../../shared/limits.ts";
import type { Service } from "../../core/service.ts";
import type { Parameters, Session } from "../../stores/database.ts";
import { randomName } from "../../stores/rows.ts";
import { databaseOf, sqlText } from "../search/segment-files.ts";
import { gzippedCsv } from "./csv.ts";

/** Small enough to be written from the processor's cache. */
const ROWS_PER_GROUP = 16_384;

const readTable = (path: string): string => `read_parquet(${sqlText(path)}, hive_partitioning = false)`;

/** A temporary folder for one build. It downloads tables for DuckDB to read, and uploads those that DuckDB writes. */
export class TableFiles {
  readonly #service: Service;
  readonly #session: Session;
  readonly #folder: string;
  readonly #written = new Map<string, string>();

  /** Runs `work` with a new folder, and removes the folder afterwards. */
  static async using<T>(service: Service, session: Session, work: (tableFiles: TableFiles) => Promise<T>): Promise<T> {
    const tableFiles = new TableFiles(service, session);
    await mkdir(tableFiles.#folder, { recursive: true });
    try {
      return await work(tableFiles);
    } finally {
      await rm(tableFiles.#folder, { recursive: true, force: true });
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
    return readTable(await this.fetch(`${key}.parquet`));
  }

  async columnsOf(relation: string): Promise<string[]> {
    return (await this.#session.rows<{ column_name: string }>(`DESCRIBE FROM ${relation}`)).map(
      (row) => row.column_name,
    );
  }

  /** Makes a temporary view of a query's rows, which are kept as Parquet and not in memory. It lasts until `using` returns. */
  async write(name: string, query: string, parameters?: Parameters): Promise<void> {
    const path = await this.#parquetOf(query, parameters);
    await this.#session.rows(`CREATE TEMP VIEW ${name} AS FROM ${readTable(path)}`);
    this.#written.set(name, path);
  }

  /** Writes KEY.parquet and then KEY.csv.gz. All the relation's columns must be text. */
  async store(relation: string, key: string): Promise<void> {
    const path = this.#written.get(relation) ?? (await this.#parquetOf(`FROM ${relation}`));
    const columns = await this.columnsOf(relation);
    const { objects } = this.#service;
    await objects.putStream(`${key}.parquet`, createReadStream(path, { highWaterMark: MiB }));
    await objects.putStream(`${key}.csv.gz`, gzippedCsv(this.#session, path, columns));
  }

  async #parquetOf(query: string, parameters?: Parameters): Promise<string> {
    const path = join(this.#folder, randomName());
    await this.#session.rows(
      `COPY (${query}) TO ${sqlText(path)}
       (FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ROW_GROUP_SIZE ${ROWS_PER_GROUP}, WRITE_BLOOM_FILTER false, PRESERVE_ORDER false)`,
      parameters,
    );
    return path;
  }
}
