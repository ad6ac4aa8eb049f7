import { createHash } from "node:crypto";
import { type FileHandle, open, readdir, rename, rm, rmdir, stat } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { FirnError, systemCode } from "../../../shared/errors.ts";
import { MAX_PART_BYTES } from "../../../shared/limits.ts";
import { checkKey } from "../object-checks.ts";
import type { ObjectInfo, ObjectRef, WriteOptions } from "../object-store.ts";
import type { ColdTier, Tiering } from "./cold-tier.ts";
import { Directories, firstNotBefore } from "./directories.ts";
import { ifPresent, makeDirectory, readJson, syncDirectory, withFile, writeAt, writeNewFile } from "./disk.ts";
import { KeyedMutex } from "./keyed-mutex.ts";
import type { Layout } from "./layout.ts";
import { readChunks } from "./read-chunks.ts";

/** What is kept beside an object's file. An object without one has the SHA-256 of its content as its version. */
interface Sidecar extends Tiering {
  key: string;
  version: string;
  checksum?: string;
}

/** A file and its sidecar cannot be renamed in one step. The move has happened once `staged` is gone. */
interface Move {
  key: string;
  staged: string;
  sidecar?: Sidecar;
}

/** Keeps its bytes even if the key is written or deleted meanwhile. The caller closes the file. */
export interface OpenObject {
  file: FileHandle;
  size: number;
  sidecar?: Sidecar;
}

async function versionOf({ file, size, sidecar }: OpenObject): Promise<string> {
  if (sidecar) return sidecar.version;
  const hash = createHash("sha256");
  for await (const chunk of readChunks(file, { offset: 0, length: size })) hash.update(chunk);
  return hash.digest("hex");
}

/** Whole objects, as plain files. A key has one version: unlike in S3, writing it again drops the earlier one. */
export class Bucket {
  readonly #layout: Layout;
  readonly #keys = new KeyedMutex();
  readonly #directories: Directories;
  /** Keys that may have a move on record. */
  readonly #moving = new Set<string>();

  readonly cold: ColdTier;

  constructor(layout: Layout, cold: ColdTier) {
    this.cold = cold;
    this.#layout = layout;
    this.#directories = new Directories(layout.root);
  }

  /** Settles the moves that a kill left. Staged files must not be removed before this. */
  async recover(): Promise<void> {
    for (const name of await readdir(this.#layout.moves)) {
      const move = await readJson<Move>(join(this.#layout.moves, name));
      if (move) await this.#settle(move.key);
    }
  }

  put(key: string, body: Uint8Array, options?: WriteOptions): Promise<ObjectInfo> {
    return this.#withLock(key, async () => {
      if (body.length > MAX_PART_BYTES) throw new FirnError("invalid", `${key} is too big to be put in one piece.`);
      await this.#checkFree(key, options);
      await this.#layout.withTemporary(async (staged) => {
        await writeNewFile(staged, body);
        await this.#install(key, staged);
      });
      return { key, version: createHash("sha256").update(body).digest("hex"), size: body.length };
    });
  }

  /** The key is locked only for the rename, so a slow source holds up no reader of the earlier object. */
  async putStream(key: string, chunks: AsyncIterable<Uint8Array>): Promise<ObjectInfo> {
    checkKey(key);
    const hash = createHash("sha256");
    let size = 0;
    await this.#layout.withTemporary(async (staged) => {
      await withFile(staged, "wx", async (file) => {
        for await (const chunk of chunks) {
          await writeAt(file, [chunk], size);
          hash.update(chunk);
          size += chunk.length;
        }
        await file.datasync();
      });
      await this.#withLock(key, () => this.#install(key, staged));
    });
    return { key, version: hash.digest("hex"), size };
  }

  /** Renames a staged file to its key. `finish` runs first, once the key is known to be free, and must sync it. */
  adopt(staged: string, sidecar: Sidecar, finish: () => Promise<void>, options?: WriteOptions): Promise<void> {
    return this.#withLock(sidecar.key, async () => {
      await this.#checkFree(sidecar.key, options);
      await finish();
      await this.#install(sidecar.key, staged, sidecar);
    });
  }

  openEvenIfCold(ref: ObjectRef): Promise<OpenObject | undefined> {
    return this.#withLock(ref.key, () => this.#open(ref));
  }

  /** For reading: `cold` unless the object is online or restored. */
  async open(ref: ObjectRef): Promise<OpenObject | undefined> {
    const object = await this.openEvenIfCold(ref);
    try {
      this.cold.checkReadable(ref.key, object?.sidecar);
      return object;
    } catch (error) {
      await object?.file.close();
      throw error;
    }
  }

  /** Changes an object's class, restore or lock, and returns what `change` gives beside it. */
  retier<T>(ref: Required<ObjectRef>, change: (tiering: Tiering, size: number) => [Tiering, T]): Promise<T> {
    return this.#withLock(ref.key, async () => {
      const object = await this.#open(ref);
      if (!object) throw new FirnError("not-found", `${ref.key} is not stored in that version.`);
      await object.file.close();
      const sidecar = object.sidecar ?? { key: ref.key, version: ref.version };
      const [tiering, result] = change(sidecar, object.size);
      if (tiering !== sidecar)
        await this.#layout.writeRecord(this.#layout.sidecar(ref.key), { ...sidecar, ...tiering });
      return result;
    });
  }

  async head(ref: ObjectRef): Promise<ObjectInfo | undefined> {
    const object = await this.#withLock(ref.key, () => this.#open(ref));
    if (!object) return undefined;
    try {
      const checksum = object.sidecar?.checksum;
      const version = ref.version ?? (await versionOf(object));
      return {
        key: ref.key,
        version,
        size: object.size,
        ...(checksum && { checksum }),
        ...this.cold.describe(object.sidecar),
      };
    } finally {
      await object.file.close();
    }
  }

  list(prefix: string, after = ""): AsyncGenerator<string> {
    // Starting in the prefix's own folder spares reading those above it, which may hold a name for every package.
    const folder = prefix.slice(0, prefix.lastIndexOf("/") + 1);
    return this.#listIn(prefix, after, /(^|\/)[./]|[^ -~]|[^/]{256}/.test(folder) ? "" : folder);
  }

  async *#listIn(prefix: string, after: string, directory: string): AsyncGenerator<string> {
    const paths = await this.#directories.pathsIn(directory);
    // The list may change meanwhile, so each step finds its place again. A directory that holds the start sorts before it.
    const start = after > prefix ? after : prefix;
    const holder = start.startsWith(directory) ? start.slice(0, start.indexOf("/", directory.length) + 1) : "";
    let path = paths[firstNotBefore(paths, holder || start)];
    for (; path !== undefined; path = paths[firstNotBefore(paths, `${path}\0`)]) {
      const isDirectory = path.endsWith("/");
      if (!path.startsWith(prefix) && !(isDirectory && prefix.startsWith(path))) {
        if (path > prefix) return;
      } else if (isDirectory) yield* this.#listIn(prefix, after, path);
      else if (path > after) yield path;
    }
  }

  delete(ref: ObjectRef): Promise<void> {
    return this.#withLock(ref.key, async () => {
      const path = this.#layout.object(ref.key);
      if (await this.#exists(ref.key)) {
        const object = await this.#open(ref);
        if (!object) return;
        await object.file.close();
        this.cold.checkDeletable(ref.key, object.sidecar);
        await this.#directories.change(ref.key, () => rm(path));
      }
      await this.#directories.change(ref.key, () => this.#prune(dirname(path)));
      // If this is lost, the next write of the key replaces it; without a file it means nothing.
      await rm(this.#layout.sidecar(ref.key), { force: true });
    });
  }

  close(): Promise<void> {
    return this.#keys.close();
  }

  #withLock<T>(key: string, work: () => Promise<T>): Promise<T> {
    return this.#keys.run(key, async () => {
      if (this.#moving.has(key)) await this.#settle(key);
      return work();
    });
  }

  async #exists(key: string): Promise<boolean> {
    return (await ifPresent(stat(this.#layout.object(key))))?.isFile() ?? false;
  }

  async #checkFree(key: string, options?: WriteOptions): Promise<void> {
    if ((await this.#exists(key)) && options?.ifAbsent) throw new FirnError("conflict", `${key} is already stored.`);
  }

  async #open({ key, version }: ObjectRef): Promise<OpenObject | undefined> {
    const file = await ifPresent(open(this.#layout.object(key), "r"));
    if (!file) return undefined;
    let found: OpenObject | undefined;
    try {
      const [stats, sidecar] = await Promise.all([file.stat(), readJson<Sidecar>(this.#layout.sidecar(key))]);
      const object = { file, size: stats.size, sidecar };
      if (stats.isFile() && (version === undefined || version === (await versionOf(object)))) found = object;
      return found;
    } finally {
      if (!found) await file.close();
    }
  }

  async #install(key: string, staged: string, sidecar?: Sidecar): Promise<void> {
    if (!sidecar && !(await ifPresent(stat(this.#layout.sidecar(key))))) return this.#rename(staged, key);
    this.#moving.add(key);
    try {
      const move: Move = { key, staged: relative(this.#layout.root, staged), sidecar };
      await this.#layout.writeRecord(this.#layout.move(key), move);
      await this.#rename(staged, key);
      await syncDirectory(dirname(staged));
    } finally {
      await this.#settle(key);
    }
  }

  #rename(staged: string, key: string): Promise<void> {
    const path = this.#layout.object(key);
    return this.#directories.change(key, async () => {
      try {
        await makeDirectory(dirname(path));
        await rename(staged, path);
      } catch (cause) {
        if (!["EEXIST", "ENOTDIR", "EISDIR"].includes(systemCode(cause) ?? "")) throw cause;
        throw new FirnError("invalid", `${key} cannot be stored: one key may not be the folder of another.`, { cause });
      }
      await syncDirectory(dirname(path));
    });
  }

  async #settle(key: string): Promise<void> {
    const move = await readJson<Move>(this.#layout.move(key));
    if (move && !(await ifPresent(stat(join(this.#layout.root, move.staged))))) {
      if (move.sidecar) await this.#layout.writeRecord(this.#layout.sidecar(key), move.sidecar);
      else {
        await rm(this.#layout.sidecar(key), { force: true });
        await syncDirectory(this.#layout.sidecars);
      }
    }
    await rm(this.#layout.move(key), { force: true });
    await syncDirectory(this.#layout.moves);
    this.#moving.delete(key);
  }

  /** Removes emptied directories upwards, and syncs the first that stays. */
  async #prune(directory: string): Promise<void> {
    if (directory === this.#layout.root) return syncDirectory(directory);
    try {
      await ifPresent(rmdir(directory));
    } catch (error) {
      if (systemCode(error) !== "ENOTEMPTY" && systemCode(error) !== "EEXIST") throw error;
      return syncDirectory(directory);
    }
    return this.#prune(dirname(directory));
  }
}
