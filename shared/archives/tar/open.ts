/** Recognises and opens a tar, plain or compressed. */

import { FirnError } from "../../errors.ts";
import { KiB } from "../../limits.ts";
import type {
  Archive,
  ArchiveBytes,
  ArchiveFormat,
  Decompress,
  OnWarning,
  OpenArchive,
  OpenOptions,
} from "../archive.ts";
import { Cursor, isZero } from "../cursor.ts";
import { BLOCK } from "./parse.ts";
import { isTarHeader, tarMembers } from "./read.ts";

/** Enough to tell an empty tar from a disk image, which also starts with zeros. */
export const HEAD_BYTES = 64 * KiB;

/** `head` is the first HEAD_BYTES of a file, or all of a shorter one. */
export function startsAsTar(head: Uint8Array): boolean {
  const isEmptyTar = head.length >= 2 * BLOCK && head.length < HEAD_BYTES && isZero(head);
  return isEmptyTar || isTarHeader(head.subarray(0, BLOCK));
}

export const hasUstarMagic = (head: Uint8Array): boolean => String.fromCharCode(...head.subarray(257, 262)) === "ustar";

export function openPlainTar(bytes: ArchiveBytes): Archive {
  return {
    format: "tar",
    members: (onWarning = () => {}) => tarMembers(new Cursor(bytes), { onWarning, offsets: true }),
  };
}

/** Passes the chunks on, and tells `onReached` how many bytes came before each. */
async function* counted(chunks: AsyncIterable<Uint8Array>, { onReached }: OpenOptions): AsyncGenerator<Uint8Array> {
  let reached = 0;
  for await (const chunk of chunks) {
    onReached?.(reached);
    reached += chunk.length;
    yield chunk;
  }
}

/** Makes the opener of a tar that is compressed as a whole. */
export function compressedTar(format: ArchiveFormat, loadDecoder: () => Promise<Decompress>): OpenArchive {
  return async (bytes, name, options) => {
    const decompress = await loadDecoder();
    const openTar = (onWarning: OnWarning): Cursor => {
      const compressed = counted(bytes.read(0, bytes.size), options);
      return new Cursor(counted(decompress(compressed, onWarning), options));
    };
    const probe = openTar(() => {});
    const head = await probe.read(HEAD_BYTES).finally(() => probe.close());
    if (!startsAsTar(head)) {
      const suffix = format.slice("tar".length);
      throw new FirnError(
        "invalid",
        `${name} is one compressed file (${suffix}), with no tar inside. Store it as it is with firn archive.`,
      );
    }
    return {
      format,
      members: (onWarning = () => {}) => tarMembers(openTar(onWarning), { onWarning, offsets: false }),
    };
  };
}
