import crypto from "node:crypto";
import { join } from "node:path";
import type { Algorithm } from "../../shared/checksums/algorithms.ts";
import { type Digests, fastDigests } from "../../shared/checksums/resumable.ts";
import { FirnError } from "../../shared/errors.ts";
import { formatCount } from "../../shared/units.ts";
import { recordsOf } from "../../shared/upload/source.ts";
import { newHasher } from "../local/hasher.ts";
import { Spool } from "../local/spool.ts";
import { reasonOf } from "../source/roots.ts";
import { say } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";
import { TEXT_LISTINGS } from "./format.ts";
import { fileProblem, type Pack, type PackVolume, sizeOfFile } from "./read.ts";
import { VolumeReader } from "./volume-reader.ts";

interface Content {
  path: string;
  sha256: string | undefined;
  volume: number;
  offset: number;
  size: number;
}

export interface VerifyOptions {
  /** Before each volume is read. */
  onVolume?(volume: PackVolume): void | Promise<void>;
  /** Digests to take besides the recorded ones. They go to `onDigests`. */
  further?: Algorithm[];
  onDigests?(volume: PackVolume, digests: Digests): void;
}

/**
 * Returns a function that lists the non-empty files of a volume. They lie close together in the entry list, so only
 * that range is read.
 */
async function contentsByVolume(pack: Pack): Promise<(volume: number) => Generator<Content>> {
  const contents = new Spool<Content>();
  const ranges = new Map<number, [start: number, end: number]>();
  for await (const batch of pack.entries()) {
    for (const { path, sha256, volume, offset, size, link } of batch) {
      if (volume === undefined || offset === undefined || link !== undefined) continue;
      const [start] = ranges.get(volume) ?? [contents.length];
      ranges.set(volume, [start, contents.length + 1]);
      contents.push({ path, sha256, volume, offset, size });
    }
  }
  return function* (volume) {
    for (const content of recordsOf(contents.read(...(ranges.get(volume) ?? [0, 0])))) {
      if (content.volume === volume) yield content;
    }
  };
}

/** Hashes the volume and each of its files in one pass. */
async function* volumeProblems(
  volume: PackVolume,
  contents: Iterable<Content>,
  read: (from: number, to: number) => Iterable<Uint8Array>,
  options: VerifyOptions,
): AsyncGenerator<string> {
  const recorded = Object.keys(volume.checksums ?? {}) as Algorithm[];
  const whole = await fastDigests([...new Set([...recorded, ...(options.further ?? [])])], crypto);
  let position = 0;
  let failure: string | undefined;
  const readUpTo = (end: number, also?: (bytes: Uint8Array) => void): void => {
    try {
      for (const bytes of failure ? [] : read(position, end)) {
        whole.update(bytes);
        also?.(bytes);
        position += bytes.length;
      }
      if (end === volume.size && !failure && sizeOfFile(volume.file) > end) failure = "it has bytes after its end";
    } catch (error) {
      failure = reasonOf(error);
    }
  };
  for (const { path, sha256, offset, size } of contents) {
    const hasher = newHasher();
    readUpTo(offset);
    readUpTo(offset + size, hasher.update);
    if (hasher.hex() !== sha256) yield `${path}: its bytes are ${failure ? "missing" : "damaged"}`;
  }
  readUpTo(volume.size);
  const found = whole.finish();
  if (found.sha256 !== volume.sha256) failure ??= "its SHA-256 differs";
  for (const name of recorded)
    if (found.checksums?.[name] !== volume.checksums?.[name]) failure ??= `its ${name} differs`;
  if (failure) yield `${volume.file} is damaged: ${failure}.`;
  else options.onDigests?.(volume, found);
}

/** Reads every byte of a pack, and gives a line for each file, volume and listing that is not as recorded. */
export async function* packProblems(pack: Pack, options: VerifyOptions = {}): AsyncGenerator<string> {
  const contentsOf = await contentsByVolume(pack);
  const total = pack.volumes.reduce((sum, { size }) => sum + size, 0);
  const progress = new Progress("Verifying", "bytes", total);
  const reader = new VolumeReader();
  try {
    for (const volume of pack.volumes) {
      await options.onVolume?.(volume);
      const read = function* (from: number, to: number): Generator<Uint8Array> {
        for (const bytes of reader.read(volume, from, to)) {
          progress.add(bytes.length);
          yield bytes;
        }
      };
      yield* volumeProblems(volume, contentsOf(volume.number), read, options);
    }
  } finally {
    reader.close();
    progress.end();
  }
  for (const name of TEXT_LISTINGS) {
    const problem = await fileProblem(join(pack.folder, name), pack.listings[name]);
    if (problem) yield `${join(pack.folder, name)} is damaged: ${problem}.`;
  }
}

/** Names all that is wrong with a pack, and then fails. */
export async function verifyPack(
  pack: Pack,
  options: VerifyOptions & { tell?(line: string): void | Promise<void> } = {},
): Promise<void> {
  let count = 0;
  for await (const problem of packProblems(pack, options)) {
    count += 1;
    await (options.tell ?? say)(problem);
  }
  if (count === 0) return;
  const advice = "Keep any other copy. Files that are not named can still be extracted.";
  throw new FirnError("mismatch", `${pack.folder} is DAMAGED: ${formatCount(count, "problem")}.\n${advice}`);
}
