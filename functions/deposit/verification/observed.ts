/** The files that verification found in a volume. They are kept as pages in the bucket until the seal has read them. */

import { z } from "zod";
import type { Checksums } from "../../../shared/checksums/algorithms.ts";
import { observedPageKey } from "../../core/format/keys.ts";
import type { VolumeRecord } from "../../core/packages/records.ts";
import { putDocument, readDocument } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";

/** A regular file as the service found it in a tar. A file volume has one, with no path, if it was recognised. */
export interface ObservedFile {
  path: string;
  size: number;
  sha256: string;
  /** Where its content starts in the volume. */
  offset: number;
  checksums?: Checksums;
  mime?: string;
}

/** A page stores each file as a tuple, which is smaller: path, size, sha256, offset, checksums, mime. */
const StoredFile = z.tuple(
  [z.string(), z.number(), z.string(), z.number(), z.record(z.string(), z.string()).nullish(), z.string().optional()],
  z.unknown(),
);
const StoredPage = z.array(StoredFile);

function toTuple({ path, size, sha256, offset, checksums, mime }: ObservedFile): z.infer<typeof StoredFile> {
  if (mime) return [path, size, sha256, offset, checksums ?? null, mime];
  return checksums ? [path, size, sha256, offset, checksums] : [path, size, sha256, offset];
}

export function writeObservedPage(objects: ObjectStore, key: string, files: ObservedFile[]): Promise<void> {
  return putDocument(objects, key, files.map(toTuple));
}

async function readObservedPage(objects: ObjectStore, key: string): Promise<ObservedFile[]> {
  const tuples = await readDocument(objects, key, StoredPage);
  return tuples.map(([path, size, sha256, offset, checksums, mime]) => ({
    path,
    size,
    sha256,
    offset,
    checksums: checksums ?? undefined,
    mime,
  }));
}

type ObservedVolume = Pick<VolumeRecord, "number" | "attempt"> & { pages?: number };

/** A place in the files that were found in a tar. Saved in a job's checkpoint, so it holds only JSON values. */
export interface ObservedPosition {
  volume: number;
  page: number;
  index: number;
}

/** Walks through the files that verification found in one tar, a page at a time. */
export class ObservedFiles {
  readonly volume: ObservedVolume;
  readonly position: ObservedPosition;
  readonly #load: (page: number) => Promise<ObservedFile[]>;
  #files: ObservedFile[] | undefined;

  constructor(objects: ObjectStore, serial: string, volume: ObservedVolume, position?: ObservedPosition) {
    this.volume = volume;
    this.position = position ?? { volume: volume.number, page: 1, index: 0 };
    const { pages = 0 } = volume;
    this.#load = async (page) =>
      page > pages ? [] : readObservedPage(objects, observedPageKey(serial, volume.attempt, page));
  }

  /** The next file without waiting, if its page is at hand. */
  get ready(): ObservedFile | undefined {
    return this.#files?.[this.position.index];
  }

  async peek(): Promise<ObservedFile | undefined> {
    this.#files ??= await this.#load(this.position.page);
    if (this.#files.length > 0 && this.position.index >= this.#files.length) {
      this.position.index = 0;
      this.position.page++;
      this.#files = await this.#load(this.position.page);
    }
    return this.ready;
  }

  advance(): void {
    this.position.index++;
  }
}

const PAGES_KEPT = 16;

/** Finds the files of one tar by where their content starts. */
export class FilesByOffset {
  readonly #pages: number;
  readonly #load: (page: number) => Promise<ObservedFile[]>;
  /** The offset of the last file on each page that has been seen. */
  readonly #ends = new Map<number, number>();
  readonly #kept = new Map<number, Map<number, ObservedFile>>();

  constructor(objects: ObjectStore, serial: string, { attempt, pages = 0 }: ObservedVolume) {
    this.#pages = pages;
    this.#load = (page) => readObservedPage(objects, observedPageKey(serial, attempt, page));
  }

  async at(offset: number): Promise<ObservedFile | undefined> {
    let [low, high] = [1, this.#pages];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (!this.#ends.has(middle)) await this.#page(middle);
      if ((this.#ends.get(middle) ?? 0) < offset) low = middle + 1;
      else high = middle;
    }
    return low > this.#pages ? undefined : (await this.#page(low)).get(offset);
  }

  async #page(page: number): Promise<Map<number, ObservedFile>> {
    const kept = this.#kept.get(page);
    if (kept) return kept;
    const files = await this.#load(page);
    const byOffset = new Map(files.map((file) => [file.offset, file]));
    this.#ends.set(page, files.at(-1)?.offset ?? 0);
    this.#kept.set(page, byOffset);
    // A Map keeps the order of insertion, so its first key is the page that was loaded first.
    if (this.#kept.size > PAGES_KEPT) this.#kept.delete(this.#kept.keys().next().value as number);
    return byOffset;
  }
}
