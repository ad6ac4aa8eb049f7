import { join } from "node:path";
import Libsql from "libsql";
import { FirnError, systemCode } from "../../../shared/errors.ts";
import { closedError, newerFormatError, rethrow } from "./disk.ts";

/**
 * Each takes the file from one version to the next. Keys and bodies are blobs: they sort by their bytes, and libsql cuts
 * text short at a NUL.
 */
const MIGRATIONS = [
  `
  CREATE TABLE items (
    pk BLOB NOT NULL, sk BLOB NOT NULL, revision BLOB NOT NULL, value TEXT NOT NULL, blob BLOB, PRIMARY KEY (pk, sk)
  );
  CREATE TABLE counters (name BLOB PRIMARY KEY, last INTEGER NOT NULL);
  CREATE TABLE messages (id INTEGER PRIMARY KEY AUTOINCREMENT, due INTEGER NOT NULL, body BLOB NOT NULL);
  CREATE INDEX messages_by_due ON messages (due);`,
  `
  ALTER TABLE messages ADD COLUMN message_group TEXT NOT NULL DEFAULT '';
  CREATE INDEX messages_by_group ON messages (message_group);`,
];

const SCHEMA_VERSION = MIGRATIONS.length;

type Parameter = string | number | Uint8Array | null;

/**
 * The SQLite file behind the table and the queue. Parameters always go as one array, since libsql takes a lone blob
 * or null for named parameters, and rows come as arrays, the only form in which its blobs are always Buffers.
 */
export class Database {
  readonly #sqlite: Libsql.Database;
  readonly #statements = new Map<string, Libsql.Statement>();

  constructor(path: string) {
    this.#sqlite = new Libsql(path);
    try {
      const version = this.rows<[number]>("PRAGMA user_version")[0]?.[0] ?? 0;
      if (version > SCHEMA_VERSION) throw newerFormatError(path, version, SCHEMA_VERSION);
      this.#sqlite.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
      const upgrade = `${MIGRATIONS.slice(version).join("")} PRAGMA user_version = ${SCHEMA_VERSION};`;
      if (version < SCHEMA_VERSION) this.transaction(() => this.#sqlite.exec(upgrade));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  rows<Row extends unknown[]>(sql: string, parameters: Parameter[] = []): Row[] {
    return this.#statement(sql).raw().all(parameters) as Row[];
  }

  /** Call it within a transaction. */
  run(sql: string, parameters: Parameter[]): void {
    this.#statement(sql).run(parameters);
  }

  /** libsql's own wrapper rolls back even when SQLite already has, and that error hides a full disk. */
  transaction<T>(work: () => T): T {
    this.#checkOpen();
    try {
      this.#sqlite.exec("BEGIN IMMEDIATE");
      const result = work();
      this.#sqlite.exec("COMMIT");
      return result;
    } catch (error) {
      if (this.#sqlite.inTransaction) this.#sqlite.exec("ROLLBACK");
      // SQLite says FULL only for ENOSPC. A quota, or no room for the WAL's index, is one of these.
      if (!/^SQLITE_IOERR_(WRITE|SHMSIZE)$/.test(systemCode(error) ?? "")) rethrow(error);
      throw new FirnError(
        "disk-full",
        "The service cannot write to its data folder: the disk is full, over its quota, or failing. " +
          "Nothing that was stored is lost. Check that disk, then run the same command again.",
        { cause: error },
      );
    }
  }

  /** A transaction that a power cut may undo. */
  unsynced(work: () => void): void {
    this.#checkOpen();
    this.#sqlite.exec("PRAGMA synchronous = NORMAL");
    try {
      this.transaction(work);
    } finally {
      this.#sqlite.exec("PRAGMA synchronous = FULL");
    }
  }

  close(): void {
    this.#statements.clear();
    if (this.#sqlite.open) this.#sqlite.close();
  }

  /** libsql's statements go on working after close, and its other calls then abort the process. */
  #checkOpen(): void {
    if (!this.#sqlite.open) throw closedError();
  }

  #statement(sql: string): Libsql.Statement {
    this.#checkOpen();
    const statement = this.#statements.get(sql) ?? this.#sqlite.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }
}

/** Keeps the garbage collector from closing a connection, and so from letting go of its lock. */
const heldLocks = new Set<Libsql.Database>();

/** Takes a lock that the kernel drops with the process. Returns the function that releases it. */
export function lockFolder(dataDir: string): () => void {
  // No statement is ever prepared on this connection: one would keep it open after close.
  const lock = new Libsql(join(dataDir, "lock"), { timeout: 0 });
  try {
    lock.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (systemCode(error) !== "SQLITE_BUSY") throw error;
    throw new FirnError("conflict", `Another Firn server is using ${dataDir}. Stop it, or choose another data folder.`);
  }
  heldLocks.add(lock);
  return () => {
    if (!heldLocks.has(lock)) return;
    heldLocks.delete(lock);
    lock.close();
  };
}
