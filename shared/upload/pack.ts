/** Producing the bytes of a planned volume from the source's files. */

import { BLOCK, paddingBytes } from "../archives/tar/parse.ts";
import { TAR_END_BYTES, tarHeader } from "../archives/tar/write.ts";
import type { NewHasher } from "../checksums/sha256.ts";
import { MiB } from "../limits.ts";
import type { PlannedVolume } from "./layout.ts";
import type { PlannedEntry } from "./plan.ts";
import type { List, OpenFile, Source, SourceEntry } from "./source.ts";

/** Takes a volume's bytes. It lends its own memory, so that files are read straight into what is sent. */
export interface Sink {
  /** Room for at least one byte. */
  space(): Uint8Array | Promise<Uint8Array>;
  /** The first `count` bytes of the last space are filled. */
  wrote(count: number): void;
}

const READ_BYTES = MiB;
const ZEROS = new Uint8Array(TAR_END_BYTES);

async function put(sink: Sink, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length; ) {
    const space = await sink.space();
    const count = Math.min(space.length, bytes.length - at);
    space.set(count === bytes.length ? bytes : bytes.subarray(at, at + count));
    sink.wrote(count);
    at += count;
  }
}

/** Reads a whole file into a sink, and returns its SHA-256. */
export async function copyFile<E extends { size: number }>(
  source: { open(entry: E): OpenFile | Promise<OpenFile>; newHasher: NewHasher },
  entry: E,
  sink: Sink,
): Promise<string> {
  const hasher = source.newHasher();
  const file = await source.open(entry);
  let digest = entry.size === 0 ? hasher.hex() : "";
  try {
    for (let at = 0; at < entry.size; ) {
      const bytes = (await sink.space()).subarray(0, Math.min(entry.size - at, READ_BYTES));
      await file.read(bytes, at);
      at += bytes.length;
      if (at < entry.size) hasher.update(bytes);
      else digest = hasher.hex(bytes);
      sink.wrote(bytes.length);
    }
    await file.confirm();
  } finally {
    file.close();
  }
  return digest;
}

/** A sink that only counts, for a file that is read to be hashed. */
export function countingSink(onBytes: (count: number) => void): Sink {
  const scratch = new Uint8Array(READ_BYTES);
  return { space: () => scratch, wrote: onBytes };
}

/** Writes a planned volume, and gives the SHA-256 of each file whose content it holds, in list order. */
export async function packVolume<E extends SourceEntry>(
  source: Source<E>,
  steps: List<PlannedEntry<E>>,
  volume: PlannedVolume,
  sink: Sink,
  onDigest: (sha256: string) => void,
): Promise<void> {
  if (volume.verbatim) return onDigest(await copyFile({ ...source, open: volume.verbatim }, volume, sink));
  const isTar = volume.kind === "tar";
  const scratch = new Uint8Array(BLOCK);
  for (const batch of steps.read(volume.start, volume.end)) {
    for (const { entry, volume: number, parent } of batch) {
      if (isTar && parent) await put(sink, tarHeader(parent));
      if (number !== volume.number) continue;
      if (isTar) await put(sink, tarHeader(entry, scratch));
      if (entry.type !== "file" || entry.link !== undefined) continue;
      onDigest(await copyFile(source, entry, sink));
      if (isTar) await put(sink, ZEROS.subarray(0, paddingBytes(entry.size)));
    }
  }
  if (isTar) await put(sink, ZEROS);
}
