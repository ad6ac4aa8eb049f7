import { createHash } from "node:crypto";
import { closeSync, mkdirSync, openSync, readSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { comparePaths } from "../../shared/names/paths.ts";
import { homePath } from "../local/paths.ts";
import { log } from "../terminal/log.ts";
import { changedAtMs, type LocalEntry } from "./files.ts";

interface Row {
  path: string;
  stamp: string;
  sha256: string;
}

/** A row as the cache file holds it. */
type StoredRow = [path: string, stamp: string, sha256: string];

const VERSION = 1;
/**
 * A file that changed this recently is not cached: a file system's clock may tick so slowly that another write would
 * leave the ctime as it is.
 */
const SETTLING_MS = 2000;
const HEAD_BYTES = 4 + 32;
const MAX_BLOCK_BYTES = 32 * MiB;

const sha256 = (bytes: Buffer | string): Buffer => createHash("sha256").update(bytes).digest();

function encodeBlock(rows: StoredRow[]): Buffer {
  const body = Buffer.from(JSON.stringify(rows));
  const block = Buffer.concat([Buffer.alloc(4), sha256(body), body]);
  block.writeUInt32BE(body.length);
  return block;
}

/** Ends at the first block that is missing or damaged. */
function* readRows(path: string): Generator<Row, undefined> {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const head = Buffer.alloc(HEAD_BYTES);
    for (;;) {
      const headBytes = readSync(file, head);
      if (headBytes < HEAD_BYTES) return;
      const body = Buffer.alloc(Math.min(head.readUInt32BE(), MAX_BLOCK_BYTES));
      readSync(file, body);
      if (!sha256(body).equals(head.subarray(4))) throw new Error("it is damaged");
      for (const [path, stamp, sha256] of JSON.parse(body.toString()) as StoredRow[]) yield { path, stamp, sha256 };
    }
  } catch (error) {
    log(`No hashes from ${path}: ${messageOf(error)}`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/**
 * The SHA-256 of each file of one source, as of its last run, in list order: blocks of rows, each after its length and
 * checksum. Without it, or with a damaged one, files are only read again. Make it before the source is scanned.
 */
export class HashCache {
  readonly #path: string;
  readonly #settledBefore = Date.now() - SETTLING_MS;
  readonly #rows: Iterator<Row, undefined>;
  #row: Row | undefined;

  constructor(source: string) {
    this.#path = homePath("cache", `hashes-v${VERSION}`, sha256(source).toString("hex"));
    this.#rows = readRows(this.#path);
    this.#row = this.#rows.next().value;
  }

  /** The cached SHA-256, if the file has not changed. Call it in list order, since the cache is read only forwards. */
  find({ path, stamp }: LocalEntry): string | undefined {
    while (this.#row && this.#row.path !== path && comparePaths(this.#row.path, path) < 0) this.#advance();
    const row = this.#row;
    if (row?.path !== path) return undefined;
    this.#advance();
    return row.stamp === stamp ? row.sha256 : undefined;
  }

  #advance(): void {
    this.#row = this.#rows.next().value;
  }

  /** Passes the whole list through, and replaces the cache with its hashes at the end. */
  *saving<E extends LocalEntry>(lists: Iterable<E[]>): Generator<E[]> {
    const draft = `${this.#path}.${process.pid}`;
    let working = true;
    const attempt = (write: () => void): void => {
      try {
        if (working) write();
      } catch (error) {
        working = false;
        log(`Cannot save hashes in ${this.#path}: ${messageOf(error)}`);
      }
    };
    attempt(() => {
      mkdirSync(dirname(draft), { recursive: true, mode: 0o700 });
      writeFileSync(draft, "", { mode: 0o600 });
    });
    try {
      for (const list of lists) {
        attempt(() => writeFileSync(draft, encodeBlock(this.#rowsOf(list)), { flag: "a" }));
        yield list;
      }
      attempt(() => renameSync(draft, this.#path));
    } finally {
      working = true;
      attempt(() => rmSync(draft, { force: true }));
    }
  }

  save(lists: Iterable<LocalEntry[]>): void {
    for (const _list of this.saving(lists));
  }

  #rowsOf(list: LocalEntry[]): StoredRow[] {
    const rows: StoredRow[] = [];
    for (const { path, stamp, sha256 } of list) {
      if (stamp && sha256 && changedAtMs(stamp) < this.#settledBefore) rows.push([path, stamp, sha256]);
    }
    return rows;
  }
}
