import { createCRC32 } from "hash-wasm";
import { FirnError } from "../../errors.ts";
import { MAX_FILE_BYTES, MiB } from "../../limits.ts";
import type { Archive, ArchiveBytes, Member, OnOddity } from "../archive.ts";
import { newInflater } from "../codecs/inflate.ts";
import { tested } from "../crc.ts";
import { Cursor, viewOf } from "../cursor.ts";
import { withContent } from "../file-attributes.ts";
import { damagedZip, type ZipDirectory, type ZipRecord, zipRecords } from "./directory.ts";
import { factsOf, pathOf } from "./metadata.ts";

const LOCAL = { signature: 0x04034b50, bytes: 30 };
const FLAG = { encrypted: 0x41, descriptor: 0x08 };
const MAX_DESCRIPTOR_BYTES = 24;
const STORED = 0;
const DEFLATE = 8;
const METHOD_NAMES: Record<number, string> = {
  1: "Shrink",
  6: "Implode",
  9: "Deflate64",
  12: "bzip2",
  14: "LZMA",
  93: "Zstandard",
  95: "xz",
  98: "PPMd",
};
/** A directory that is not in the members' order is sorted in memory. */
const MAX_UNSORTED = { members: 500_000, bytes: 128 * MiB };

function refuseUnreadable({ flags, method, size }: ZipRecord, path: () => string): void {
  const refusal = (why: string): FirnError =>
    new FirnError("invalid", `${path()} ${why}. Extract the zip with 7-Zip, and archive the folder.`);
  if (flags & FLAG.encrypted) throw refusal("is encrypted");
  if (method !== STORED && method !== DEFLATE) {
    throw refusal(
      `is compressed with ${METHOD_NAMES[method] ?? `method ${method}`}, which Firn does not read in a zip`,
    );
  }
  if (size > MAX_FILE_BYTES) throw new FirnError("too-large", `${path()} is larger than a stored file can be.`);
}

/** The records come in the order of their bytes, so one request serves them all and an overlap is a step back. */
async function* zipMembers(
  input: Cursor,
  records: AsyncIterable<ZipRecord> | ZipRecord[],
  directory: ZipDirectory,
  onOddity: OnOddity,
): AsyncGenerator<Member> {
  const crc32 = await createCRC32();
  const inflate = newInflater("raw");
  let reached = 0;
  let slack = 0;
  const reportGap = (next: number): void => {
    if (next - reached > slack) onOddity(`Bytes ${reached} to ${next} of the zip are in no member, and were left out.`);
  };
  try {
    for await (const record of records) {
      const { size, packedSize, crc, name } = record;
      const path = pathOf(record, crc32);
      if (record.start < reached) throw damagedZip(`${path} overlaps the member before it`);
      reportGap(record.start);
      await input.skipTo(record.start, path);
      const local = viewOf(await input.exactly(LOCAL.bytes, path));
      if (local.getUint32(0, true) !== LOCAL.signature) throw damagedZip(`${path} is not where its directory says`);
      const localName = await input.exactly(local.getUint16(26, true), path);
      if (localName.length !== name.length || localName.some((byte, at) => byte !== name[at])) {
        const other = pathOf({ ...record, name: localName }, crc32);
        if (other !== path) onOddity(`${path} is called ${other} in its own header. The directory's name was taken.`);
      }
      const start = input.position + local.getUint16(28, true);
      const end = start + packedSize;
      if (end > directory.start) throw damagedZip(`${path} overlaps its directory`);
      await input.skipTo(start, path);
      const content = (): AsyncIterable<Uint8Array> => {
        if (input.position !== start) throw new FirnError("internal", `${path} was read twice, or too late.`);
        const stored = record.method === STORED || packedSize === 0;
        return tested(
          stored ? input.stretch(start, packedSize, path) : inflate(input, end, path),
          { path, size, crc },
          crc32,
        );
      };
      yield await withContent({ path, size, ...factsOf(record, path) }, content);
      reached = end;
      slack = record.flags & FLAG.descriptor ? MAX_DESCRIPTOR_BYTES : 0;
    }
    reportGap(directory.start);
    if (directory.hasComment) onOddity("The zip has a comment, which was left out.");
    if (directory.hasTrailer) onOddity("Bytes after the zip's end are in no member, and were left out.");
  } finally {
    await input.close();
  }
}

/** Reads the directory once, so that a member that cannot be read is refused before any work is done. */
export async function openZip(bytes: ArchiveBytes, directory: ZipDirectory): Promise<Archive> {
  const crc32 = await createCRC32();
  let inOrder = true;
  let last = 0;
  for await (const record of zipRecords(bytes, directory)) {
    refuseUnreadable(record, () => pathOf(record, crc32));
    inOrder &&= record.start >= last;
    last = record.start;
  }
  const sorted: ZipRecord[] = [];
  for await (const record of inOrder ? [] : zipRecords(bytes, directory)) {
    if (sorted.push(record) > MAX_UNSORTED.members || directory.size > MAX_UNSORTED.bytes) {
      throw new FirnError(
        "too-large",
        `The zip lists over ${MAX_UNSORTED.members} members, or ${MAX_UNSORTED.bytes / MiB} MiB of them, out of order. Extract it, and archive the folder.`,
      );
    }
  }
  sorted.sort((a, b) => a.start - b.start);
  return {
    format: "zip",
    members: (onOddity = () => {}) =>
      zipMembers(new Cursor(bytes), inOrder ? zipRecords(bytes, directory) : sorted, directory, onOddity),
  };
}
