/**
 * The bucket's directories as sorted lists. A file system can only read a directory whole, so the large ones are kept
 * in memory, and a listing that starts in the middle of `packages/` does not cost a read of all of it.
 */

import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { ifPresent } from "./disk.ts";
import { KeyedMutex } from "./keyed-mutex.ts";

const MIN_PATHS_KEPT = 256;
const MAX_DIRECTORIES_KEPT = 16;
/** An operator's change shows in the directory's time, unless it fell into the same tick. Then it shows after this long. */
const KEEP_MS = 10_000;

interface Kept {
  paths: string[];
  changedAt: bigint | undefined;
  readAt: number;
}

/** Where a path is or belongs in a sorted list. */
export function firstNotBefore(paths: readonly string[], path: string): number {
  let [low, high] = [0, paths.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((paths[middle] as string) < path) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Paths are from the bucket's root. That of a directory ends in a slash, so that it sorts where its keys do. */
export class Directories {
  readonly #root: string;
  readonly #kept = new Map<string, Kept>();
  /** Keeps a directory from being pruned while it is filled, or relied on before it is synced. */
  readonly #lock = new KeyedMutex();

  constructor(root: string) {
    this.#root = root;
  }

  /** Has every change that was made before the call. Later ones may alter the list in place. */
  async pathsIn(directory: string): Promise<readonly string[]> {
    if (!this.#kept.has(directory)) {
      const paths = await this.#read(directory);
      if (paths.length < MIN_PATHS_KEPT) return paths;
    }
    const kept = await this.#current(directory);
    return kept?.paths ?? this.#lock.run("", () => this.#keep(directory));
  }

  /** Runs work that adds or removes a key's file or its directories, with no other such work beside it. */
  change(key: string, work: () => Promise<void>): Promise<void> {
    return this.#lock.run("", async () => {
      const above = [...this.#kept.keys()].filter((directory) => key.startsWith(directory));
      for (const directory of above) if (!(await this.#current(directory))) this.#kept.delete(directory);
      try {
        await work();
      } finally {
        for (const directory of above) await this.#update(directory, key).catch(() => this.#kept.delete(directory));
      }
    });
  }

  async #current(directory: string): Promise<Kept | undefined> {
    const kept = this.#kept.get(directory);
    if (!kept || performance.now() - kept.readAt > KEEP_MS) return undefined;
    return kept.changedAt === (await this.#changedAt(directory)) ? kept : undefined;
  }

  async #keep(directory: string): Promise<string[]> {
    const current = await this.#current(directory);
    if (current) return current.paths;
    const changedAt = await this.#changedAt(directory);
    const paths = await this.#read(directory);
    this.#kept.delete(directory);
    if (paths.length >= MIN_PATHS_KEPT) this.#kept.set(directory, { paths, changedAt, readAt: performance.now() });
    const [oldest = ""] = this.#kept.keys();
    if (this.#kept.size > MAX_DIRECTORIES_KEPT) this.#kept.delete(oldest);
    return paths;
  }

  async #update(directory: string, key: string): Promise<void> {
    const kept = this.#kept.get(directory);
    if (!kept) return;
    const path = key.slice(0, key.indexOf("/", directory.length) + 1) || key;
    const [found, changedAt] = await Promise.all([ifPresent(stat(join(this.#root, path))), this.#changedAt(directory)]);
    const isThere = found?.isDirectory() === path.endsWith("/");
    const at = firstNotBefore(kept.paths, path);
    const isListed = kept.paths[at] === path;
    if (isThere && !isListed) kept.paths.splice(at, 0, path);
    if (!isThere && isListed) kept.paths.splice(at, 1);
    kept.changedAt = changedAt;
  }

  async #changedAt(directory: string): Promise<bigint | undefined> {
    return (await ifPresent(stat(join(this.#root, directory), { bigint: true })))?.ctimeNs;
  }

  async #read(directory: string): Promise<string[]> {
    const entries = await ifPresent(readdir(join(this.#root, directory), { withFileTypes: true }));
    return (entries ?? [])
      .filter((entry) => !entry.name.startsWith("."))
      .map((entry) => `${directory}${entry.name}${entry.isDirectory() ? "/" : ""}`)
      .sort();
  }
}
