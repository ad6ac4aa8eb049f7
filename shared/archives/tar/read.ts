/** Reads the members of a tar that another program wrote. scan.ts parses the headers, and says why no library does. */

import { FirnError } from "../../errors.ts";
import type { Member, OnWarning } from "../archive.ts";
import { type Cursor, cutShort, damaged, isZero, leadingZeros } from "../cursor.ts";
import { BLOCK, hasValidChecksum, type Overrides, paddingBytes } from "./parse.ts";
import { type TarMember, TarScanner } from "./scan.ts";
import { readSparseMap, withHolesFilled } from "./sparse.ts";

/** GNU's own type flags. */
export const FLAG = { dumpDirectory: "D", continuation: "M", sparse: "S", volumeLabel: "V" };
/** Character and block devices, and FIFOs. */
const SPECIAL_FILE_FLAGS = "346";

export const isTarHeader = (block: Uint8Array): boolean => block.length === BLOCK && hasValidChecksum(block);

/**
 * Reads a member's headers, of which `block` is the first, and leaves the cursor after the last. Undefined if the tar
 * ends instead. `global` is updated.
 */
export async function readHeaders(
  block: Uint8Array,
  input: Cursor,
  global: Overrides,
): Promise<{ member: TarMember; header: Uint8Array } | undefined> {
  let member: TarMember | undefined;
  const scanner = new TarScanner(
    {
      start: (started) => {
        member = started;
      },
      content() {},
      end() {},
    },
    { offset: input.position - block.length, padding: 0, next: {}, global, ended: false },
  );
  for (let header = block; ; header = await input.read(BLOCK)) {
    if (header.length < BLOCK) throw cutShort("a header");
    scanner.feed(header);
    if (member) return { member, header };
    if (scanner.ended) {
      scanner.finish();
      return undefined;
    }
  }
}

/** Skips what follows the end of a tar. Returns the first header of another tar, or no bytes if there is none. */
async function skipToNextTar(input: Cursor, onWarning: OnWarning): Promise<Uint8Array> {
  let stray: number | undefined;
  let block = await input.read(BLOCK);
  for (; block.length > 0; block = await input.read(BLOCK)) {
    if (isZero(block)) {
      input.take(BLOCK * Math.floor(leadingZeros(await input.peek()) / BLOCK));
      continue;
    }
    if (isTarHeader(block)) break;
    stray ??= input.position - block.length;
  }
  if (stray !== undefined) onWarning(`Bytes after the tar's end, from byte ${stray}, are no member and were left out.`);
  if (block.length > 0)
    onWarning(`More members follow the tar's end, from byte ${input.position - BLOCK}. They were read too.`);
  return block;
}

function typeOf({ flag, type, path, size }: TarMember, onWarning: OnWarning): Member["type"] {
  // An incremental dump's directory holds a list of its names.
  if (flag === FLAG.dumpDirectory) return "directory";
  if (type === "other" && !SPECIAL_FILE_FLAGS.includes(flag)) {
    onWarning(`${path} is of an unknown type (code ${flag.charCodeAt(0)}), and was read as a file, as tar reads it.`);
    return "file";
  }
  if (type !== "file" && size > 0) onWarning(`${path} is no file, but holds ${size} bytes, which were left out.`);
  return type;
}

export interface TarOptions {
  onWarning: OnWarning;
  /** Whether to give members their offsets, which are of use only if the tar is not compressed. */
  offsets: boolean;
  /** Thrown if the tar has no end blocks. Without it, that is only a warning. */
  unended?: FirnError;
}

/** Reads the cursor to its end, so that a compressed stream's checksum is tested, and closes it. */
export async function* tarMembers(input: Cursor, { onWarning, offsets, unended }: TarOptions): AsyncGenerator<Member> {
  let global: Overrides = {};
  let warnedOfAttributes = false;
  try {
    for (let block = await input.read(BLOCK); block.length > 0; ) {
      const found = await readHeaders(block, input, global);
      if (!found) {
        global = {};
        block = await skipToNextTar(input, onWarning);
        if (block.length === 0) return;
        continue;
      }
      const { member, header } = found;
      // No tar writes this, and one long map would be read again for every member.
      if (global.sparse) throw damaged("a global header, which has the map of a sparse file");
      if (member.flag === FLAG.continuation || member.volume?.filename !== undefined) {
        throw new FirnError(
          "invalid",
          `This is a later volume of a multi-volume tar: ${member.volume?.filename ?? member.path} starts in an earlier one. Import the whole dmftar folder, or extract the volumes with tar -M.`,
        );
      }
      if (member.attributes && !warnedOfAttributes) {
        warnedOfAttributes = true;
        onWarning(`Extended attributes and access control lists are not read. ${member.path} is the first with any.`);
      }
      const sparse =
        member.flag === FLAG.sparse || member.sparse ? await readSparseMap(member, header, input) : undefined;
      const { path, mode, uid, gid, offset } = member;
      const mtime = Math.round(member.mtime * 1e6) / 1e6;
      if (sparse) {
        yield {
          mode,
          mtime,
          uid,
          gid,
          path: sparse.path,
          type: "file",
          size: sparse.size,
          content: () => withHolesFilled(sparse, input),
        };
      } else if (member.flag !== FLAG.volumeLabel) {
        const type = typeOf(member, onWarning);
        const size = type === "file" ? member.size : 0;
        const plain: Member = {
          mode,
          mtime,
          uid,
          gid,
          path,
          type,
          size,
          content: () => input.stream(offset, size, path),
        };
        if (type === "symlink" || type === "hardlink") plain.target = member.target;
        if (type === "file" && offsets) plain.offset = offset;
        yield plain;
      }
      const end = sparse?.end ?? offset + member.size;
      await input.skipTo(end + paddingBytes(end), sparse?.path ?? path);
      block = await input.read(BLOCK);
    }
    if (unended) throw unended;
    onWarning("The tar has no end blocks, so it may have been cut short between two members.");
  } finally {
    await input.close();
  }
}
