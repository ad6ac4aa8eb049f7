import { observedPageKey } from "../../core/format/keys.ts";
import type { VolumeRecord } from "../../core/packages/records.ts";
import { readDocument } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import type { ObservedFile } from "./read-volume.ts";

type Observed = Pick<VolumeRecord, "number" | "attempt"> & { pages?: number };

/** A place in the files that were found in a tar. It survives JSON. */
export interface ObservedPosition {
  volume: number;
  page: number;
  index: number;
}

/** Walks through the files that verification found in one tar, a page at a time. */
export class ObservedFiles {
  readonly volume: Observed;
  readonly position: ObservedPosition;
  readonly #load: (page: number) => Promise<ObservedFile[]>;
  #files: ObservedFile[] | undefined;

  constructor(objects: ObjectStore, serial: string, volume: Observed, position?: ObservedPosition) {
    this.volume = volume;
    this.position = position ?? { volume: volume.number, page: 1, index: 0 };
    const { pages = 0 } = volume;
    this.#load = async (page) =>
      page > pages ? [] : readDocument(objects, observedPageKey(serial, volume.attempt, page));
  }

  /** The next file without waiting, if its page is at hand. */
  get ready(): ObservedFile | undefined {
    return this.#files?.[this.position.index];
  }

  async peek(): Promise<ObservedFile | undefined> {
    this.#files ??= await this.#load(this.position.page);
    if (this.#files.length > 0 && this.position.index >= this.#files.length) {
      this.position.index = 0;
      this.#files = await this.#load(++this.position.page);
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

  constructor(objects: ObjectStore, serial: string, { attempt, pages = 0 }: Observed) {
    this.#pages = pages;
    this.#load = (page) => readDocument(objects, observedPageKey(serial, attempt, page));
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
    const byOffset = new Map(files.map((file) => [file[3], file]));
    this.#ends.set(page, files.at(-1)?.[3] ?? 0);
    if (this.#kept.set(page, byOffset).size > PAGES_KEPT) this.#kept.delete(this.#kept.keys().next().value as number);
    return byOffset;
  }
}
