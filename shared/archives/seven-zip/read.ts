/**
 * Reads a 7z archive.
 *
 * No library does the job. libarchive-wasm needs the whole archive in memory. 7z-wasm is the 7-Zip command, under the
 * LGPL, and cannot be read from member by member. 7z-iterator decodes with xz-compat: see ../codecs/lzma-decoder.ts.
 */

import { FirnError } from "../../errors.ts";
import { MAX_FILE_BYTES, MiB } from "../../limits.ts";
import { escapeName, escapeText } from "../../names/escape.ts";
import type { Archive, ArchiveBytes, Member, OnWarning } from "../archive.ts";
import { checkSizeAndCrc, crc32 } from "../crc.ts";
import { Cursor, damaged, isZero, readRange } from "../cursor.ts";
import { toMember, typeAndMode, windowsTime } from "../file-attributes.ts";
import { blockReader } from "./blocks.ts";
import { Fields, HEADER } from "./fields.ts";
import { type Block, ID, type ListedFile, readFiles, readStreams, SIGNATURE_BYTES } from "./header.ts";

const MAX_HEADER_BYTES = 256 * MiB;
const HAS_UNIX_MODE = 0x8000;
/** 7-Zip on Unix keeps a byte that is not UTF-8 as U+EF00 plus that byte. */
const RAW_BYTE = /([\uef80-\uefff])/;

function pathOf({ name, attributes }: ListedFile, unnamed: string): string {
  if (name === undefined) return unnamed;
  if (!(attributes & HAS_UNIX_MODE && RAW_BYTE.test(name))) return escapeText(name);
  const pieces = name
    .split(RAW_BYTE)
    .map((piece, at) => (at % 2 ? Buffer.of(piece.charCodeAt(0)) : Buffer.from(piece)));
  return escapeName(Buffer.concat(pieces));
}

/** Returns the files, and where the archive ends. */
async function readHeader(bytes: ArchiveBytes, name: string): Promise<{ files: ListedFile[]; end: number }> {
  const readFields = async (read: () => AsyncIterable<Uint8Array>, size: number, crc?: number): Promise<Fields> => {
    if (size > MAX_HEADER_BYTES) {
      throw new FirnError("too-large", `${name} has a header of over 256 MiB. Extract it, and archive the folder.`);
    }
    const chunks: Uint8Array[] = [];
    for await (const chunk of checkSizeAndCrc(read(), { path: HEADER, size, crc })) chunks.push(chunk);
    return new Fields(Buffer.concat(chunks));
  };
  const signature = await readRange(bytes, 0, SIGNATURE_BYTES);
  // After the magic and the version come a CRC of the rest, and the header's offset, size and CRC.
  const start = new Fields(signature.subarray(8));
  const startCrc = start.uint32();
  if (startCrc !== crc32(signature.subarray(12))) throw damaged(HEADER);
  const offset = SIGNATURE_BYTES + Number(start.uint64());
  const size = Number(start.uint64());
  const end = offset + size;
  if (end > bytes.size) {
    throw new FirnError(
      "invalid",
      `${name} is cut short. Copy it again, or if it is the first of several parts, join them with cat.`,
    );
  }
  if (size === 0) return { files: [], end };
  let fields = await readFields(() => bytes.read(offset, size), size, start.uint32());
  if (fields.nextIs(ID.encodedHeader)) {
    // The real header is compressed, and this one only says where it is.
    fields.expect(ID.encodedHeader);
    const [stream] = readStreams(fields);
    if (!stream) throw damaged(HEADER);
    fields = await readFields(blockReader(bytes, stream.block, name), stream.size, stream.crc);
  }
  fields.expect(ID.header);
  return { files: readFiles(fields), end };
}

async function* sevenZipMembers(
  bytes: ArchiveBytes,
  files: ListedFile[],
  unnamed: string,
  onWarning: OnWarning,
): AsyncGenerator<Member> {
  // A block is only decoded as far as its members are read.
  let open: { block: Block; output: Cursor } | undefined;
  let warnedOfNoCrc = false;
  try {
    for (const file of files) {
      const { stream, attributes, directory, ticks } = file;
      const path = pathOf(file, unnamed);
      if (file.anti) {
        onWarning(`${path} is only marked as deleted, and was left out.`);
        continue;
      }
      if (stream && stream.crc === undefined && !warnedOfNoCrc) {
        warnedOfNoCrc = true;
        onWarning(`Some members have no CRC, so damage to them may go unseen. ${path} is the first.`);
      }
      if (stream && stream.block !== open?.block) {
        await open?.output.close();
        open = { block: stream.block, output: new Cursor(blockReader(bytes, stream.block, path)()) };
      }
      const output = open?.output;
      const size = stream?.size ?? 0;
      const typeMode = typeAndMode(attributes, { unix: (attributes & HAS_UNIX_MODE) !== 0, directory, size });
      const mtime = ticks === undefined ? 0 : windowsTime(ticks);
      yield await toMember({ path, size, mtime, uid: 0, gid: 0, ...typeMode }, async function* () {
        if (!stream || !output) return;
        await output.skipTo(stream.offset, path);
        yield* checkSizeAndCrc(output.stream(stream.offset, size, path), { path, size, crc: stream.crc });
      });
    }
  } finally {
    await open?.output.close();
  }
}

export async function openSevenZip(bytes: ArchiveBytes, name: string): Promise<Archive> {
  const { files, end } = await readHeader(bytes, name);
  // What was packed from a pipe has no name, and 7-Zip gives it the archive's.
  const unnamed = name.replace(/^.*[/\\]|\.7z$/gi, "");
  for (const file of files) {
    // Making the reader of each block refuses an unreadable one before any work is done.
    if (file.stream?.offset === 0) blockReader(bytes, file.stream.block, pathOf(file, unnamed));
    if ((file.stream?.size ?? 0) > MAX_FILE_BYTES) {
      throw new FirnError("too-large", `${pathOf(file, unnamed)} is larger than a stored file can be.`);
    }
  }
  return {
    format: "7z",
    async *members(onWarning = () => {}) {
      yield* sevenZipMembers(bytes, files, unnamed, onWarning);
      for await (const chunk of bytes.read(end, bytes.size - end)) {
        if (!isZero(chunk)) return onWarning("Bytes after the end of the 7z are in no member, and were left out.");
      }
    },
  };
}
