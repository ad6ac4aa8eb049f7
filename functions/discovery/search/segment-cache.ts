/** The segments' files on this process's disk, up to a size. Each is compared with its digest before it is used. */

import { createWriteStream } from "node:fs";
import { mkdir, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { hasCode, systemCode } from "../../../shared/errors.ts";
import { inParallel } from "../../../shared/parallel.ts";
import type { Service } from "../../core/service.ts";
import { randomName } from "../../stores/rows.ts";
import { type Segment, segmentKey, type TableName } from "./records.ts";
import { bytesOf, cachedPath, databaseOf, digestOfFile } from "./segment-files.ts";

const FETCHES_AT_ONCE = 8;

/** The bucket lacks a file of the segment, or has other bytes. */
export class SegmentLost extends Error {
  readonly segment: Segment;
  readonly table: TableName;

  constructor(segment: Segment, table: TableName) {
    super(`${segmentKey(segment.name, `${table}.parquet`)} is lost or damaged.`);
    this.segment = segment;
    this.table = table;
  }
}

interface CachedFile {
  path: string;
  segment: Segment;
  table: TableName;
  bytes: number;
  sha256: string;
  /** How many are using it. It is not removed meanwhile. */
  users: number;
  /** Its size and time when it was found sound. */
  stamp?: string;
}

function unlessUnreadable(error: unknown): undefined {
  if (!["ENOENT", "EIO"].includes(systemCode(error) ?? "")) throw error;
  return undefined;
}

async function stampOf(path: string): Promise<string> {
  const file = await stat(path).catch(unlessUnreadable);
  return `${file?.size} ${file?.mtimeMs}`;
}

const isSound = async ({ path, sha256 }: CachedFile): Promise<boolean> =>
  (await digestOfFile(path).catch(unlessUnreadable)) === sha256;

const sizeOf = (files: CachedFile[]): number => files.reduce((sum, { bytes }) => sum + bytes, 0);

/** The first of these segments: as many as fit half of the cache, so that two can work at once, and at least one. */
export function firstBatch({ settings }: Service, segments: Segment[], tables: readonly TableName[]): Segment[] {
  let bytes = 0;
  return segments.filter((segment, at) => {
    bytes += bytesOf([segment], tables);
    return at === 0 || bytes <= settings.searchCacheBytes / 2;
  });
}

export class SegmentCache {
  /** By path, the one used last at the end. */
  readonly #files = new Map<string, CachedFile>();
  /** Resolves when the last caller has been given room. They get it one at a time. */
  #turn: Promise<unknown> = Promise.resolve();
  #onRelease: (() => void) | undefined;

  /**
   * Runs `work` while sound copies of these tables are on the disk, and waits for room first. `work` must not use the
   * cache itself. Fails with SegmentLost, or with what the store throws; and when `signal` aborts, even in a download.
   */
  async using<T>(
    service: Service,
    wanted: { segments: Segment[]; tables: readonly TableName[]; signal?: AbortSignal; recheck?: boolean },
    work: () => Promise<T>,
  ): Promise<T> {
    const { segments, tables, signal } = wanted;
    const needed = segments.flatMap((segment) =>
      tables.flatMap((table) => {
        const file = segment.files[table];
        return file
          ? { ...file, path: cachedPath(databaseOf(service), segment.name, table), segment, table, users: 0 }
          : [];
      }),
    );
    const reserving = this.#turn.then(() => this.#reserve(needed, service.settings.searchCacheBytes));
    this.#turn = reserving.catch(() => undefined);
    const files = await untilAborted(reserving, signal).catch((error) => {
      reserving.then(
        (late) => this.#release(late),
        () => undefined,
      );
      throw error;
    });
    try {
      await inParallel(files, FETCHES_AT_ONCE, (file) => untilAborted(this.#open(service, file, wanted), signal));
      return await work();
    } finally {
      this.#release(files);
    }
  }

  /** Reads the copies through, since a disk can change bytes and leave size and time alone. True if any must be fetched again. */
  async findDamage(): Promise<boolean> {
    let found = false;
    for (const file of [...this.#files.values()]) {
      if (file.stamp === undefined || (await isSound(file))) continue;
      file.stamp = undefined;
      found = true;
    }
    return found;
  }

  /** Files that are larger than the whole cache get it to themselves. */
  async #reserve(needed: CachedFile[], capacity: number): Promise<CachedFile[]> {
    const paths = new Set(needed.map(({ path }) => path));
    const others = (): CachedFile[] => [...this.#files.values()].filter(({ path }) => !paths.has(path));
    const busyBytes = (): number => sizeOf(others().filter(({ users }) => users > 0));
    const room = Math.max(capacity - sizeOf(needed), 0);
    while (busyBytes() > room)
      await new Promise<void>((resolve) => {
        this.#onRelease = resolve;
      });
    let excess = sizeOf(others()) - room;
    for (const file of others()) {
      if (excess <= 0 || file.users > 0) continue;
      this.#files.delete(file.path);
      await rm(file.path, { force: true });
      excess -= file.bytes;
    }
    return needed.map((fresh) => {
      const file = this.#files.get(fresh.path) ?? fresh;
      file.users++;
      this.#files.delete(file.path);
      this.#files.set(file.path, file);
      return file;
    });
  }

  #release(files: CachedFile[]): void {
    for (const file of files) file.users--;
    this.#onRelease?.();
  }

  async #open(service: Service, file: CachedFile, how: { signal?: AbortSignal; recheck?: boolean }): Promise<void> {
    if (!how.recheck && file.stamp === (await stampOf(file.path))) return;
    if (!(await isSound(file))) await fetchFile(service, file, how.signal);
    file.stamp = await stampOf(file.path);
  }
}

async function fetchFile({ objects }: Service, file: CachedFile, signal?: AbortSignal): Promise<void> {
  const { path, segment, table } = file;
  await mkdir(dirname(path), { recursive: true });
  const draft = `${path}.${randomName()}`;
  try {
    const key = segmentKey(segment.name, `${table}.parquet`);
    await pipeline(objects.read({ key }), createWriteStream(draft), { signal });
    if ((await digestOfFile(draft)) !== file.sha256) throw new SegmentLost(segment, table);
    await rename(draft, path);
  } catch (error) {
    throw hasCode(error, "not-found", "mismatch") || systemCode(error) === "EIO"
      ? new SegmentLost(segment, table)
      : error;
  } finally {
    await rm(draft, { force: true });
  }
}

/** Stops waiting when the signal aborts. The work itself may go on. */
export function untilAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}
