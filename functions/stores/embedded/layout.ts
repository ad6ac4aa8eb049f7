import { createHash, randomUUID } from "node:crypto";
import { readdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { checkKey } from "../object-checks.ts";
import { makeDirectory, newerFormatError, readJson, syncDirectory, writeNewFile } from "./disk.ts";

const LAYOUT_VERSION = 1;

const recordName = (key: string): string => `${createHash("sha256").update(key).digest("hex")}.json`;

/**
 * Where things are in the bucket's folder. Nothing depends on inodes or times, so a copy of it is a whole bucket.
 *
 *     <key>                          an object, as a plain file
 *     .store/layout.json             the version of this layout
 *     .store/sidecars/<hash>.json    what the file of a multipart object cannot say; named by the SHA-256 of the key
 *     .store/moves/<hash>.json       the next sidecar of an object whose file is being moved into place
 *     .store/uploads/<id>/           an open multipart upload
 *     .store/tmp/                    emptied at open
 */
export class Layout {
  readonly root: string;
  readonly sidecars: string;
  readonly moves: string;
  readonly uploads: string;
  readonly #tmp: string;

  constructor(root: string) {
    this.root = root;
    this.sidecars = join(root, ".store", "sidecars");
    this.moves = join(root, ".store", "moves");
    this.uploads = join(root, ".store", "uploads");
    this.#tmp = join(root, ".store", "tmp");
  }

  async prepare(): Promise<void> {
    const path = join(this.root, ".store", "layout.json");
    const found = await readJson<{ version: number }>(path);
    if (found && found.version !== LAYOUT_VERSION) throw newerFormatError(path, found.version, LAYOUT_VERSION);
    for (const directory of [this.sidecars, this.moves, this.uploads, this.#tmp]) await makeDirectory(directory);
    if (!found) await this.writeRecord(path, { version: LAYOUT_VERSION });
  }

  object(key: string): string {
    checkKey(key);
    return join(this.root, key);
  }

  sidecar(key: string): string {
    return join(this.sidecars, recordName(key));
  }

  move(key: string): string {
    return join(this.moves, recordName(key));
  }

  /** Lends a path for a file or folder, and removes whatever the work leaves there. */
  async withTemporary<T>(work: (path: string) => Promise<T>): Promise<T> {
    const path = join(this.#tmp, randomUUID());
    try {
      return await work(path);
    } finally {
      await rm(path, { recursive: true, force: true });
    }
  }

  async clearTemporary(): Promise<void> {
    for (const name of await readdir(this.#tmp)) await rm(join(this.#tmp, name), { recursive: true });
  }

  /** Atomic and durable. */
  writeRecord(path: string, record: unknown): Promise<void> {
    return this.withTemporary(async (temporary) => {
      await writeNewFile(temporary, `${JSON.stringify(record)}\n`);
      await rename(temporary, path);
      await syncDirectory(dirname(path));
    });
  }
}
