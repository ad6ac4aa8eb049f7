import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import type { Database, Parameters, Session } from "../database.ts";

type DuckDb = typeof import("@duckdb/node-api");

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

async function start(folder: string, memoryMb: number): Promise<[DuckDb, DuckDBInstance]> {
  const duckdb = await import("@duckdb/node-api");
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const instance = await duckdb.DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    allow_community_extensions: "false",
    memory_limit: `${memoryMb}MiB`,
    temp_directory: join(folder, "spill"),
  });
  const connection = await instance.connect();
  await connection.run(`SET GLOBAL parquet_metadata_cache = true; SET allowed_directories = [${quoted(folder)}];
    SET enable_external_access = false; SET lock_configuration = true`);
  connection.closeSync();
  return [duckdb, instance];
}

function withoutBigints<T>(row: Record<string, unknown>): T {
  for (const name in row) if (typeof row[name] === "bigint") row[name] = Number(row[name]);
  return row as T;
}

function sessionOn(duckdb: DuckDb, connection: DuckDBConnection): Session {
  let interruptTimer: NodeJS.Timeout | undefined;
  const types = (parameters: Parameters): (typeof duckdb.DOUBLE | typeof duckdb.VARCHAR)[] =>
    parameters.map((value) => (typeof value === "number" ? duckdb.DOUBLE : duckdb.VARCHAR));
  const check = (): void => {
    if (interruptTimer) throw new FirnError("unavailable", "The query was interrupted.");
  };
  const explain = (error: unknown): never => {
    check();
    if (/No space left on device/.test(messageOf(error)))
      throw new FirnError("disk-full", "The search's cache has filled its disk.");
    throw error;
  };
  return {
    async rows<T>(sql: string, parameters: Parameters = []) {
      check();
      const reader = await connection
        .runAndReadAll(sql, parameters.length > 0 ? parameters : undefined, types(parameters))
        .catch(explain);
      return reader.getRowObjectsJS().map(withoutBigints<T>);
    },
    async *stream<T>(sql: string, parameters: Parameters = []) {
      check();
      try {
        const result = await connection.stream(sql, parameters.length > 0 ? parameters : undefined, types(parameters));
        for await (const rows of result.yieldRowObjectJs()) yield rows.map(withoutBigints<T>);
      } catch (error) {
        explain(error);
      }
      // An interrupted stream just ends.
      check();
    },
    interrupt() {
      // Repeated, since DuckDB ignores an interrupt that comes while a statement is still being prepared.
      interruptTimer ??= setInterval(() => connection.interrupt(), 20);
    },
    close() {
      clearInterval(interruptTimer);
      connection.closeSync();
    },
  };
}

/** DuckDB is loaded, and the folder emptied, at the first connection: most processes never search. */
export function openDatabase(folder: string, memoryMb: number): Database {
  let started: ReturnType<typeof start> | undefined;
  return {
    folder,
    async connect() {
      started ??= start(folder, memoryMb);
      const [duckdb, instance] = await started;
      return sessionOn(duckdb, await instance.connect());
    },
  };
}
