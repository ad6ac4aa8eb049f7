/** Reads a volume back, in as many steps as it takes, and finds its digests and those of each file in it. */

import crypto from "node:crypto";
import type { VolumeKind } from "../../../shared/api/packages.ts";
import { type ScannerState, TarScanner } from "../../../shared/archives/tar/scan.ts";
import type { Algorithm, Checksums } from "../../../shared/checksums/algorithms.ts";
import { type Digests, fastDigests, type RunningHash, resumeDigests } from "../../../shared/checksums/resumable.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { textLength } from "../../../shared/format/entries.ts";
import { BATCH_ENTRIES, BATCH_TEXT, GiB, MiB } from "../../../shared/limits.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";
import type { ObservedFile } from "./observed.ts";
import { HEAD_BYTES, recognise } from "./recognise.ts";

/** A quarter of Lambda's bandwidth. A volume that surely fits the step at this rate needs no state that can be saved. */
const SURE_BYTES_PER_MS = (20 * MiB) / 1000;
/** A read without such a state cannot pause, and a kill loses all of it. So it is only for what takes seconds, or a minute at worst. */
const MAX_UNSAVED_BYTES = 4 * GiB;

/** Where a paused read goes on. Saved in the job's checkpoint, so it holds only JSON values. */
export interface ReadProgress {
  offset: number;
  /** How many pages of files `onPage` has been given. */
  pages: number;
  volumeHash?: string;
  fileHash?: string;
  scanner?: ScannerState;
  /** The first bytes of the file that is being read. */
  head?: number[];
  recognised?: number;
}

export interface ReadResult {
  /** Undefined if reading stopped at a problem. */
  sha256?: string;
  checksums?: Checksums;
  pages: number;
  /** How many files have a type. */
  recognised?: number;
  problem?: string;
}

export interface ReadOptions {
  from?: ReadProgress;
  /** Algorithms besides SHA-256; the same in every step. */
  further?: Algorithm[];
  msLeft(): number;
  timeIsUp(): boolean;
  onProgress(offset: number): void;
  /** Takes the files of a tar in their order. A page may be handed over again, after a kill. */
  onPage(page: number, files: ObservedFile[]): Promise<void>;
}

const START: ReadProgress = { offset: 0, pages: 0 };

/**
 * Where to start, and the hashes for the volume and for the current file. Native hashes are faster but cannot be saved,
 * so they are used only if the volume surely fits in this step. Saved hashes that cannot be resumed mean a fresh start.
 */
async function startHashes(
  size: number,
  options: ReadOptions,
): Promise<[ReadProgress, RunningHash<Digests>, RunningHash<Digests>]> {
  const { further = [] } = options;
  const fitsStep = size * (1 + further.length) < options.msLeft() * SURE_BYTES_PER_MS;
  if (!options.from && fitsStep && size <= MAX_UNSAVED_BYTES) {
    return [START, await fastDigests(further, crypto), await fastDigests(further, crypto)];
  }
  const from = options.from ?? START;
  const [volume, file] = await Promise.all([
    resumeDigests(further, from.volumeHash),
    resumeDigests(further, from.fileHash),
  ]);
  return volume && file ? [from, volume, file] : startHashes(size, { ...options, from: START });
}

export async function readVolume(
  objects: Pick<ObjectStore, "read">,
  object: ObjectInfo,
  kind: VolumeKind,
  options: ReadOptions,
): Promise<ReadResult | { paused: ReadProgress }> {
  const [from, volumeHash, fileHash] = await startHashes(object.size, options);
  let { offset, pages, recognised = 0 } = from;
  let head = [...(from.head ?? [])];
  const keepHead = (bytes: Uint8Array): void => {
    for (let at = 0; head.length < HEAD_BYTES && at < bytes.length; at++) head.push(bytes[at] as number);
  };
  let files: ObservedFile[] = [];
  let text = 0;
  const flushPage = async (): Promise<void> => {
    if (files.length > 0) {
      pages++;
      await options.onPage(pages, files);
    }
    files = [];
    text = 0;
  };
  let memberSize: number | undefined;
  /** The content of a member that came in one chunk. It is hashed in one call when the member ends, which is faster. */
  let whole: Uint8Array | undefined;
  const scanner = new TarScanner(
    {
      start({ type, path, size }) {
        memberSize = size;
        if (type === "other") throw new FirnError("invalid", `${path} is not a plain file, a directory or a link.`);
      },
      content(bytes) {
        keepHead(bytes);
        if (bytes.length === memberSize) whole = bytes;
        else fileHash.update(bytes);
      },
      end(member) {
        const { sha256, checksums } = fileHash.finish(whole);
        whole = undefined;
        if (member.type !== "file") return;
        const { path, size, offset } = member;
        const mime = recognise(head, path);
        head = [];
        if (mime) recognised++;
        files.push({ path, size, sha256, offset, checksums, mime });
        text += textLength({ path, checksums });
      },
    },
    from.scanner,
  );
  const problemIn = (scan: () => void): string | undefined => {
    try {
      if (kind === "tar") scan();
      return undefined;
    } catch (error) {
      if (hasCode(error, "invalid")) return error.message;
      throw error;
    }
  };

  const canBeSaved = volumeHash.save() !== undefined;
  let problem: string | undefined;
  for await (const chunk of offset < object.size
    ? objects.read(object, { offset, length: object.size - offset }, { reuse: true })
    : []) {
    volumeHash.update(chunk);
    if (kind === "file") keepHead(chunk);
    problem = problemIn(() => scanner.feed(chunk));
    if (problem) break;
    offset += chunk.length;
    options.onProgress(offset);
    if (files.length >= BATCH_ENTRIES || text >= BATCH_TEXT) await flushPage();
    if (!options.timeIsUp() || offset >= object.size) continue;
    // With hashes that cannot be saved, reading goes on for as long as the step may last. If even that is too short,
    // the next step starts from the beginning, with hashes that can be saved.
    if (!canBeSaved && options.msLeft() <= 0) return { paused: START };
    const state = canBeSaved && scanner.save();
    if (!state) continue;
    await flushPage();
    return {
      paused: {
        offset,
        pages,
        volumeHash: volumeHash.save(),
        fileHash: fileHash.save(),
        scanner: state,
        head,
        recognised,
      },
    };
  }
  problem ??= problemIn(() => scanner.finish());
  const digests = volumeHash.finish();
  const mime = kind === "file" && recognise(head, "");
  if (mime) {
    files.push({ path: "", size: object.size, sha256: digests.sha256, offset: 0, mime });
    recognised = 1;
  }
  await flushPage();
  return problem ? { pages, problem } : { pages, recognised, ...digests };
}
