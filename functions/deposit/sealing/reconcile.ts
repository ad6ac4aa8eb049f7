/** Compares the entry list that the client declared with the files that the service found, and writes the result. */

import type { RunningHash } from "../../../shared/checksums/resumable.ts";
import { resumeHash } from "../../../shared/checksums/resumable.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { addToTotals, digestLine, type Totals } from "../../../shared/format/entries.ts";
import { MAX_ENTRIES } from "../../../shared/limits.ts";
import { comparePaths, parentOf } from "../../../shared/names/paths.ts";
import { declaredPageKey } from "../../core/format/keys.ts";
import { StoredEntries, type StoredEntry } from "../../core/format/stored-entry.ts";
import { type UploadRecord, type VolumeRecord, volumeRowKey } from "../../core/packages/records.ts";
import { appendToToc, TocReader } from "../../core/packages/toc.ts";
import type { Service } from "../../core/service.ts";
import { readDocument } from "../../stores/documents.ts";
import { getRow } from "../../stores/rows.ts";
import { checkOrder } from "../uploads/declare.ts";
import { FilesByOffset, type ObservedFile, ObservedFiles, type ObservedPosition } from "../verification/observed.ts";

/** How many differences the error spells out. */
const MAX_NAMED = 10;
/** Keeps the checkpoint small enough for its row. */
const MAX_FAULTY_VOLUMES = 10_000;

/** How far the comparison has come. Saved in the job's checkpoint, so it holds only JSON values. */
export interface ReconcileProgress {
  /** Declared pages done, and pages of the table of contents written. */
  pages: number;
  tocPages: number;
  lastPath?: string;
  totals: Totals;
  hash?: string;
  /** The packages whose volumes hold files that were not sent again. */
  lenders: string[];
  tar?: ObservedPosition;
  /** A bit set in hex: bit n is set once an entry was found in volume n. */
  used: string;
  /** The first few differences, how many there are, and the volumes that have them. */
  differences: string[];
  differenceCount: number;
  faulty: number[];
}

export const NOT_STARTED: ReconcileProgress = {
  pages: 0,
  tocPages: 0,
  totals: { entries: 0, files: 0, bytes: 0 },
  lenders: [],
  used: "0",
  differences: [],
  differenceCount: 0,
  faulty: [],
};

type FoundContent = Omit<ObservedFile, "path">;

/** Takes the declared pages one by one. A tar holds one unbroken run of the list, unless its files give their offsets. */
export class Reconciler {
  readonly #service: Service;
  readonly #upload: UploadRecord;
  readonly #toc: string;
  readonly #written: TocReader;
  readonly #state: ReconcileProgress;
  readonly #hash: RunningHash;
  #used: bigint;
  #tar: ObservedFiles | undefined;
  #unordered: { number: number; files?: FilesByOffset } | undefined;

  static async resume(
    service: Service,
    upload: UploadRecord,
    toc: string,
    from: ReconcileProgress,
  ): Promise<Reconciler> {
    const hash = await resumeHash("sha256", from.hash);
    if (!hash) return Reconciler.resume(service, upload, toc, NOT_STARTED);
    const reconciler = new Reconciler(service, upload, toc, structuredClone(from), hash);
    const volume = from.tar && (await reconciler.#volume(from.tar.volume));
    if (volume) reconciler.#tar = new ObservedFiles(service.objects, upload.serial, volume, reconciler.#state.tar);
    return reconciler;
  }

  private constructor(
    service: Service,
    upload: UploadRecord,
    toc: string,
    state: ReconcileProgress,
    hash: RunningHash,
  ) {
    this.#service = service;
    this.#upload = upload;
    this.#toc = toc;
    this.#written = new TocReader(service.table, toc);
    this.#state = state;
    this.#hash = hash;
    this.#used = BigInt(`0x${state.used}`);
  }

  get pages(): number {
    return this.#state.pages;
  }

  save(): ReconcileProgress {
    return structuredClone({
      ...this.#state,
      hash: this.#hash.save(),
      tar: this.#tar?.position,
      used: this.#used.toString(16),
    });
  }

  async nextPage(): Promise<void> {
    const state = this.#state;
    const entries = await this.#declared(state.pages + 1);
    const onPage = new Map(entries.map((entry) => [entry.path, entry]));
    const earlier = async (path: string): Promise<StoredEntry | undefined> =>
      onPage.get(path) ?? this.#written.find(path);
    checkOrder(state.lastPath, entries[0]?.path ?? "");
    await this.#locateByOffset(entries.filter(({ offset, from }) => offset !== undefined && from === undefined));
    let directory = "";
    for (const entry of entries) {
      const parent = parentOf(entry.path);
      if (parent !== directory && (await earlier(parent))?.type !== "directory") {
        throw new FirnError("invalid", `${entry.path} is listed, but ${parent} is not listed as a directory.`);
      }
      directory = parent;
      if (entry.link !== undefined) this.#joinHardLink(entry, await earlier(entry.link));
      else if (entry.from !== undefined && !state.lenders.includes(entry.from)) state.lenders.push(entry.from);
      else if (entry.from === undefined && entry.volume !== undefined && entry.offset === undefined)
        await this.#locate(entry, entry.volume);
      addToTotals(state.totals, entry);
    }
    if (state.totals.entries > MAX_ENTRIES) {
      throw new FirnError(
        "too-large",
        `A package has at most ${MAX_ENTRIES} entries. Archive the source in several parts.`,
      );
    }
    this.#hash.update(entries.map(digestLine).join(""));
    state.tocPages = await appendToToc(this.#service.table, this.#toc, state.tocPages, entries);
    state.lastPath = entries.at(-1)?.path;
    state.pages++;
  }

  /** After the last page, for each of the upload's volumes: it must be verified, and hold nothing that is not listed. */
  async accountFor(volume: VolumeRecord): Promise<void> {
    await this.#leaveTar();
    if (volume.state !== "verified") {
      const reason = volume.state === "rejected" ? volume.failure?.message : undefined;
      if (!this.#state.faulty.includes(volume.number))
        this.#noteDifference(volume.number, reason ?? `Volume ${volume.number} was not sent.`);
    } else if (!this.#isUsed(volume.number) && (volume.kind === "file" || volume.pages > 0)) {
      this.#noteDifference(volume.number, `Volume ${volume.number} holds files that are not listed.`);
    }
  }

  finish(): ReconcileProgress & { digest: string } {
    return { ...this.save(), digest: this.#hash.finish() };
  }

  #declared(page: number): Promise<StoredEntry[]> {
    return readDocument(this.#service.objects, declaredPageKey(this.#upload, page), StoredEntries).catch((error) => {
      throw hasCode(error, "not-found")
        ? new FirnError("invalid", `Page ${page} of the entry list was not declared.`)
        : error;
    });
  }

  #joinHardLink(entry: StoredEntry, first: StoredEntry | undefined): void {
    if (
      !first ||
      first.link ||
      first.sha256 !== entry.sha256 ||
      first.size !== entry.size ||
      comparePaths(first.path, entry.path) >= 0
    ) {
      throw new FirnError(
        "invalid",
        `${entry.path} is a hard link to ${entry.link}, which is not an earlier file like it.`,
      );
    }
    Object.assign(entry, {
      volume: first.volume,
      offset: first.offset,
      from: first.from,
      checksums: first.checksums,
      mime: first.mime,
    });
  }

  /** For a tar in another order, which may also hold members that later ones replace. */
  async #locateByOffset(entries: StoredEntry[]): Promise<void> {
    for (const entry of entries.sort(
      (a, b) => (a.volume ?? 0) - (b.volume ?? 0) || (a.offset ?? 0) - (b.offset ?? 0),
    )) {
      const { path, volume: number = 0, offset = 0 } = entry;
      if (this.#unordered?.number !== number) {
        const volume = await this.#volume(number);
        this.#unordered = {
          number,
          files:
            volume?.kind === "tar" ? new FilesByOffset(this.#service.objects, this.#upload.serial, volume) : undefined,
        };
        this.#used |= 1n << BigInt(number);
      }
      const found = await this.#unordered.files?.at(offset);
      if (found) this.#compare(entry, number, found);
      else this.#noteDifference(number, `${path} was not found in volume ${number}.`);
    }
  }

  async #locate(entry: StoredEntry, number: number): Promise<void> {
    if (this.#tar?.volume.number !== number) {
      const volume = await this.#volume(number);
      if (!volume) return this.#noteDifference(number, `${entry.path} is in volume ${number}, which was not sent.`);
      if (this.#isUsed(number))
        return this.#noteDifference(number, `${entry.path} is out of place in volume ${number}.`);
      this.#used |= 1n << BigInt(number);
      if (volume.kind === "file") {
        if (volume.state !== "verified") return this.#compare(entry, number, undefined);
        const file = await new ObservedFiles(this.#service.objects, this.#upload.serial, volume).peek();
        return this.#compare(entry, number, { ...volume, offset: 0, mime: file?.mime });
      }
      await this.#leaveTar();
      this.#tar = new ObservedFiles(this.#service.objects, this.#upload.serial, volume);
    }
    const tar = this.#tar;
    let found = tar.ready ?? (await tar.peek());
    for (; found && found.path !== entry.path && comparePaths(found.path, entry.path) < 0; found = await tar.peek()) {
      this.#noteDifference(number, `${found.path} is in volume ${number}, but is not listed.`);
      tar.advance();
    }
    if (found?.path !== entry.path)
      return this.#noteDifference(number, `${entry.path} was not found in volume ${number}.`);
    tar.advance();
    this.#compare(entry, number, found);
  }

  #compare(entry: StoredEntry, number: number, found: FoundContent | undefined): void {
    if (found?.size !== entry.size || found.sha256 !== entry.sha256) {
      this.#noteDifference(number, `${entry.path} did not arrive as declared: its SHA-256 is not ${entry.sha256}.`);
      return;
    }
    if (found.checksums) entry.checksums = found.checksums;
    if (found.mime) entry.mime = found.mime;
    // An empty file has no bytes, and so no location.
    if (entry.size === 0) entry.volume = undefined;
    entry.offset = entry.size === 0 ? undefined : found.offset;
  }

  async #leaveTar(): Promise<void> {
    const left = await this.#tar?.peek();
    if (left && this.#tar)
      this.#noteDifference(
        this.#tar.volume.number,
        `${left.path} is in volume ${this.#tar.volume.number}, but is not listed.`,
      );
    this.#tar = undefined;
  }

  #isUsed(number: number): boolean {
    return ((this.#used >> BigInt(number)) & 1n) === 1n;
  }

  async #volume(number: number): Promise<VolumeRecord | undefined> {
    return (await getRow(this.#service.table, volumeRowKey(this.#upload.id, number)))?.value;
  }

  #noteDifference(volume: number, message: string): void {
    const state = this.#state;
    state.differenceCount++;
    if (state.differenceCount <= MAX_NAMED) state.differences.push(message);
    if (!state.faulty.includes(volume) && state.faulty.length < MAX_FAULTY_VOLUMES) state.faulty.push(volume);
  }
}
