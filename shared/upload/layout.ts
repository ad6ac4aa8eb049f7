import type { UploadVolume } from "../api/uploads.ts";
import { TAR_END_BYTES } from "../archives/tar/write.ts";
import { FirnError } from "../errors.ts";
import { DEFAULT_TAR_BYTES, DEFAULT_TAR_ENTRIES, MAX_PARTS, MAX_VOLUMES, MiB } from "../limits.ts";
import { comparePaths } from "../names/paths.ts";
import { formatCount } from "../units.ts";
import type { OpenFile } from "./source.ts";

const DEFAULT_PART_BYTES = 8 * MiB;
/** A bigger part is read twice instead of held in memory, which only a file volume allows. */
export const MAX_HELD_PART_BYTES = 32 * MiB;

/** The part size that is wanted, or the least whole number of MiB that fits a volume into S3's number of parts. */
export function partSizeFor(size: number, wanted = DEFAULT_PART_BYTES): number {
  return size > wanted * MAX_PARTS ? Math.ceil(size / MAX_PARTS / MiB) * MiB : wanted;
}

export interface LayoutOptions {
  tarBytes?: number;
  /** The number of the first new volume, if lower numbers are in use. By default 1. */
  firstNumber?: number;
  partBytes?: number;
  /** The volumes of an interrupted run. Their cuts, numbers and part sizes are kept, so that their bytes still fit. */
  existing?: UploadVolume[];
}

export interface PlannedVolume extends Pick<UploadVolume, "number" | "kind" | "partSize"> {
  first?: string;
  size: number;
  /** Its members lie in the list from `start` up to but not including `end`. */
  start: number;
  end: number;
  existing?: UploadVolume;
  /** Opens its bytes, if they exist already and are not packed from its members. */
  verbatim?(): OpenFile | Promise<OpenFile>;
}

/** Assigns the members of a package, in list order, to volumes. */
export class Layout {
  readonly volumes: PlannedVolume[] = [];
  readonly #options: LayoutOptions;
  readonly #top: string;
  readonly #usedNumbers: Set<number>;
  readonly #existingFiles: Map<string | undefined, UploadVolume>;
  /** Last in list order first. */
  readonly #existingTars: UploadVolume[];
  #nextNumber: number;
  #tar: PlannedVolume | undefined;
  #tarEntries = 0;

  /** The first tar counts as starting at `top`, the list's first path, so that it keeps its place whatever is added. */
  constructor(top: string, options: LayoutOptions) {
    const existing = options.existing ?? [];
    this.#options = options;
    this.#top = top;
    this.#nextNumber = options.firstNumber ?? 1;
    this.#usedNumbers = new Set(existing.map((volume) => volume.number));
    this.#existingFiles = new Map(existing.filter(({ kind }) => kind === "file").map((file) => [file.first, file]));
    this.#existingTars = existing
      .filter(({ kind, first }) => kind === "tar" && first !== undefined)
      .sort((a, b) => comparePaths(b.first ?? "", a.first ?? ""));
  }

  /** Returns the number of the file's own volume. */
  addFile(index: number, path: string, size: number): number {
    const volume = this.#begin("file", index, path, this.#existingFiles.get(path));
    this.#grow(volume, index, size);
    return volume.number;
  }

  /** Returns the number of the tar that takes these bytes. */
  addToTar(index: number, path: string, bytes: number): number {
    const resumed = this.#existingTarAt(path);
    const { tarBytes } = this.#options;
    const crowded = tarBytes === undefined && this.#tarEntries === DEFAULT_TAR_ENTRIES;
    if (!this.#tar || resumed || crowded || this.#tar.size + bytes > (tarBytes ?? DEFAULT_TAR_BYTES)) {
      this.#tar = this.#begin("tar", index, this.#tar ? path : this.#top, resumed);
      this.#tarEntries = 0;
    }
    this.#tarEntries++;
    this.#grow(this.#tar, index, bytes);
    return this.#tar.number;
  }

  #existingTarAt(path: string): UploadVolume | undefined {
    const tars = this.#existingTars;
    let passed: UploadVolume | undefined;
    while (tars.length > 0 && comparePaths(tars.at(-1)?.first ?? "", path) <= 0) passed = tars.pop();
    return passed;
  }

  #begin(kind: PlannedVolume["kind"], start: number, first: string, existing?: UploadVolume): PlannedVolume {
    if (this.volumes.length === MAX_VOLUMES) {
      const advice = "Allow bigger tars, or archive the source in pieces.";
      throw new FirnError("too-large", `A package has at most ${formatCount(MAX_VOLUMES, "volume")}.\n${advice}`);
    }
    while (this.#usedNumbers.has(this.#nextNumber)) this.#nextNumber++;
    const number = existing?.number ?? this.#nextNumber;
    if (!existing) this.#nextNumber++;
    const wanted = existing?.partSize ?? this.#options.partBytes ?? DEFAULT_PART_BYTES;
    const partSize = kind === "tar" ? Math.min(wanted, MAX_HELD_PART_BYTES) : wanted;
    const volume = {
      number,
      kind,
      partSize,
      first,
      size: kind === "tar" ? TAR_END_BYTES : 0,
      start,
      end: start,
      existing,
    };
    this.volumes.push(volume);
    return volume;
  }

  #grow(volume: PlannedVolume, index: number, bytes: number): void {
    volume.end = index + 1;
    volume.size += bytes;
    volume.partSize = partSizeFor(volume.size, volume.partSize);
  }
}
