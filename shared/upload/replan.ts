/** Finds again, from a sealed package's entry list alone, which entries each of its volumes was packed from. */

import type { ListedEntry } from "../api/files.ts";
import type { Volume } from "../api/packages.ts";
import { memberBytes, TAR_END_BYTES, tarHeader } from "../archives/tar/write.ts";
import { partSizeFor } from "./layout.ts";
import { type Plan, type PlannedEntry, planVolumes } from "./plan.ts";
import { type List, recordsOf, type Source, type SourceEntry } from "./source.ts";

export interface SealedEntry extends SourceEntry {
  /** Where its content is, if that is in a volume of this package. */
  at?: { volume: number; offset: number };
}

type SealedVolume = Pick<Volume, "number" | "kind" | "size">;
type NewList = Source<SealedEntry>["newList"];

const NONE = { files: 0, bytes: 0 };

const bytesOfMembers = ({ size }: SealedVolume): number => size - TAR_END_BYTES;

/**
 * Plans the package again as a single tar of unlimited size. Each real tar, less its end marker, is a byte range of
 * that one, so finding a volume's members means finding where its range starts.
 */
export class Replan {
  readonly #steps: List<PlannedEntry<SealedEntry>>;
  readonly #tars: SealedVolume[];
  readonly #newList: NewList;
  /** Where each volume starts in the single tar. Known only for volumes that hold a file's content. */
  readonly #starts = new Map<number, number>();
  readonly #files = new Map<number, SealedEntry>();

  static async of(
    id: string,
    listing: AsyncIterable<ListedEntry[]>,
    volumes: SealedVolume[],
    newList: NewList,
  ): Promise<Replan> {
    const entries = newList<SealedEntry>();
    for await (const page of listing) {
      for (const { member, type, size, mode, mtime, uid, gid, sha256, target, link, location } of page) {
        const at = location?.package === id ? { volume: location.volume, offset: location.offset } : undefined;
        entries.push({
          path: member ?? "",
          type,
          size,
          mode,
          mtime,
          uid,
          gid,
          sha256: sha256 ?? undefined,
          target,
          link,
          at,
        });
      }
    }
    // In a tar, content always follows a header. Borrowed files, and those with a volume of their own, are in none.
    async function* marked(): AsyncGenerator<PlannedEntry<SealedEntry>[]> {
      for (const batch of entries.read())
        yield batch.map((entry) => ({ entry, skipped: entry.size > 0 && !entry.at?.offset }));
    }
    const { steps } = await planVolumes(entries, newList(), { tarBytes: Infinity, marked: marked() });
    return new Replan(steps, volumes, newList);
  }

  private constructor(steps: List<PlannedEntry<SealedEntry>>, volumes: SealedVolume[], newList: NewList) {
    this.#steps = steps;
    this.#tars = volumes.filter(({ kind }) => kind === "tar");
    this.#newList = newList;
    for (const { step, position } of this.#positions()) {
      const { entry, parent } = step;
      if (!entry.at || entry.link !== undefined || this.#starts.has(entry.at.volume)) continue;
      const content = position + (parent ? memberBytes(parent) : 0) + tarHeader(entry).length;
      if (entry.at.offset === 0) this.#files.set(entry.at.volume, entry);
      else this.#starts.set(entry.at.volume, content - entry.at.offset);
    }
  }

  /**
   * The plans that may reproduce this volume; the caller packs each and compares the SHA-256. There can be several
   * only for a tar that holds no file's content.
   */
  *candidates(volume: SealedVolume): Generator<Plan<SealedEntry>> {
    const planOf = (steps: List<PlannedEntry<SealedEntry>>, start: number, end: number): Plan<SealedEntry> => {
      const { kind, size } = volume;
      const volumes = [{ number: 1, kind, size, partSize: partSizeFor(size), first: "", start, end }];
      return { steps, volumes, sent: NONE, skipped: NONE };
    };
    const entry = this.#files.get(volume.number);
    if (entry) {
      const steps = this.#newList<PlannedEntry<SealedEntry>>();
      steps.push({ entry, volume: 1 });
      yield planOf(steps, 0, 1);
      return;
    }
    const known = this.#starts.get(volume.number);
    for (const from of known === undefined ? this.#possibleStarts(volume) : [known]) {
      const range = this.#stepsBetween(from, from + bytesOfMembers(volume));
      if (range) yield planOf(this.#steps, ...range);
    }
  }

  /** Tars are numbered in their order, unless a resumed upload put a new one between two. */
  #possibleStarts(volume: SealedVolume): Set<number> {
    const total = (tars: SealedVolume[]): number => tars.reduce((sum, tar) => sum + bytesOfMembers(tar), 0);
    const besideOthers = this.#tars.flatMap((tar) => {
      const start = this.#starts.get(tar.number);
      return start === undefined ? [] : [start + bytesOfMembers(tar), start - bytesOfMembers(volume)];
    });
    const inOrder = total(this.#tars.filter(({ number }) => number < volume.number));
    return new Set([inOrder, 0, total(this.#tars) - bytesOfMembers(volume), ...besideOthers].filter((at) => at >= 0));
  }

  #stepsBetween(from: number, to: number): [number, number] | undefined {
    let start: number | undefined;
    for (const { index, position, end } of this.#positions()) {
      if (position === from) start = index;
      if (end >= to) return end === to && start !== undefined ? [start, index + 1] : undefined;
    }
    return undefined;
  }

  *#positions(): Generator<{ step: PlannedEntry<SealedEntry>; index: number; position: number; end: number }> {
    let [index, position] = [0, 0];
    for (const step of recordsOf(this.#steps.read())) {
      const end = position + (step.parent ? memberBytes(step.parent) : 0) + (step.volume ? memberBytes(step.entry) : 0);
      yield { step, index, position, end };
      index++;
      position = end;
    }
  }
}
