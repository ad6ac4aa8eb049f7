/** What a source has gained, changed and lost since the last version of its series. */

import type { ListedEntry } from "../api/files.ts";
import type { Entry } from "../format/entries.ts";
import { comparePaths } from "../names/paths.ts";
import type { PlannedEntry } from "./plan.ts";
import type { List, SourceEntry } from "./source.ts";

/** Counts of files and symbolic links. Directories are not counted. */
export interface Changes {
  /** The id of the last version. */
  since: string;
  added: number;
  changed: number;
  gone: number;
  /** Those added or changed files that are not sent, since a gone file has their bytes. */
  moved: number;
  /** Those of the last version that are now excluded, if there are any. They do not count as gone. */
  excluded?: number;
}

export type GoneFile = Pick<Entry, "path" | "size" | "mtime" | "sha256">;

async function* withoutDirectories(listing: AsyncIterable<ListedEntry[]>): AsyncGenerator<ListedEntry, undefined> {
  for await (const page of listing) for (const entry of page) if (entry.type !== "directory") yield entry;
  return undefined;
}

const COMPARED = ["type", "size", "mtime", "mode", "target"] as const;

/** Merges a source's list with that of the last version. Both are in list order. */
export class Comparison<E extends SourceEntry> {
  readonly #changes: Changes;
  readonly #gone: List<GoneFile>;
  readonly #hash: (entry: E) => Promise<string>;
  readonly #isExcluded: ((path: string) => boolean) | undefined;

  /** Counts into `changes`, and adds to `gone` the files that may have been moved. */
  constructor(
    changes: Changes,
    gone: List<GoneFile>,
    hash: (entry: E) => Promise<string>,
    isExcluded?: (path: string) => boolean,
  ) {
    this.#changes = changes;
    this.#gone = gone;
    this.#hash = hash;
    this.#isExcluded = isExcluded;
  }

  /** Gives the steps again. The counts are complete when the last has been taken. */
  async *through(
    batches: AsyncIterable<PlannedEntry<E>[]> | Iterable<PlannedEntry<E>[]>,
    listing: AsyncIterable<ListedEntry[]>,
  ): AsyncGenerator<PlannedEntry<E>[]> {
    const earlier = withoutDirectories(listing);
    let old = (await earlier.next()).value;
    for await (const steps of batches) {
      for (const step of steps.filter(({ entry }) => entry.type !== "directory")) {
        for (; old && comparePaths(old.member ?? "", step.entry.path) < 0; old = (await earlier.next()).value) {
          this.#noteGone(old);
        }
        if (old?.member !== step.entry.path) {
          this.#changes.added++;
          continue;
        }
        if (await this.#differs(step, old)) this.#changes.changed++;
        old = (await earlier.next()).value;
      }
      yield steps;
    }
    for (; old; old = (await earlier.next()).value) this.#noteGone(old);
  }

  async #differs({ entry }: PlannedEntry<E>, old: ListedEntry): Promise<boolean> {
    if (COMPARED.some((field) => entry[field] !== old[field])) return true;
    if (entry.type !== "file" || entry.link !== undefined) return false;
    return (entry.sha256 ?? (await this.#hash(entry))) !== old.sha256;
  }

  #noteGone({ member, type, link, size, mtime, sha256 }: ListedEntry): void {
    if (member && this.#isExcluded?.(member)) {
      this.#changes.excluded = (this.#changes.excluded ?? 0) + 1;
      return;
    }
    this.#changes.gone++;
    if (type === "file" && link === undefined && member && sha256)
      this.#gone.push({ path: member, size, mtime, sha256 });
  }
}
