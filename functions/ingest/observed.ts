import type { VolumeRecord } from "../catalog/records.ts";
import { observedPageKey } from "../format/keys.ts";
import { readDocument } from "../stores/documents.ts";
import type { ObjectStore } from "../stores/object-store.ts";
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
