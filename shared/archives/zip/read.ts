/** Reads a zip's members, in the order of their bytes. */

import { FirnError } from "../../errors.ts";
import { MAX_FILE_BYTES } from "../../limits.ts";
import type { Member, OnWarning } from "../archive.ts";
import { createInflater } from "../codecs/inflate.ts";
import { checkSizeAndCrc } from "../crc.ts";
import { type Cursor, viewOf } from "../cursor.ts";
import { toMember } from "../file-attributes.ts";
import { damagedZip, type ZipDirectory, type ZipRecord } from "./directory.ts";
import { metadataOf, pathOf } from "./metadata.ts";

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

export function refuseUnreadable(record: ZipRecord): void {
  const { flags, method, size } = record;
  const refusal = (why: string): FirnError =>
    new FirnError("invalid", `${pathOf(record)} ${why}. Extract the zip with 7-Zip, and archive the folder.`);
  if (flags & FLAG.encrypted) throw refusal("is encrypted");
  if (method !== STORED && method !== DEFLATE) {
    throw refusal(
      `is compressed with ${METHOD_NAMES[method] ?? `method ${method}`}, which Firn does not read in a zip`,
    );
  }
  if (size > MAX_FILE_BYTES) throw new FirnError("too-large", `${pathOf(record)} is larger than a stored file can be.`);
}

/** `records` must be sorted by `start`. Then one request serves all members, and an overlap is easy to see. */
export async function* zipMembers(
  input: Cursor,
  records: AsyncIterable<ZipRecord> | ZipRecord[],
  directory: ZipDirectory,
  onWarning: OnWarning,
): AsyncGenerator<Member> {
  const inflate = createInflater("raw");
  let previousEnd = 0;
  // A data descriptor may follow a member's content, and is not reported as a gap.
  let allowedGap = 0;
  const reportGap = (next: number): void => {
    if (next - previousEnd > allowedGap)
      onWarning(`Bytes ${previousEnd} to ${next} of the zip are in no member, and were left out.`);
  };
  try {
    for await (const record of records) {
      const { size, packedSize, crc, name } = record;
      const path = pathOf(record);
      if (record.start < previousEnd) throw damagedZip(`${path} overlaps the member before it`);
      reportGap(record.start);
      await input.skipTo(record.start, path);
      const local = viewOf(await input.readExactly(LOCAL.bytes, path));
      if (local.getUint32(0, true) !== LOCAL.signature) throw damagedZip(`${path} is not where its directory says`);
      const nameBytes = local.getUint16(26, true);
      const extraBytes = local.getUint16(28, true);
      const localName = await input.readExactly(nameBytes, path);
      if (localName.length !== name.length || localName.some((byte, at) => byte !== name[at])) {
        const other = pathOf({ ...record, name: localName });
        if (other !== path) onWarning(`${path} is called ${other} in its own header. The directory's name was taken.`);
      }
      const start = input.position + extraBytes;
      const end = start + packedSize;
      if (end > directory.start) throw damagedZip(`${path} overlaps its directory`);
      await input.skipTo(start, path);
      const content = (): AsyncIterable<Uint8Array> => {
        if (input.position !== start) throw new FirnError("internal", `${path} was read twice, or too late.`);
        const stored = record.method === STORED || packedSize === 0;
        const chunks = stored ? input.stream(start, packedSize, path) : inflate(input, end, path);
        return checkSizeAndCrc(chunks, { path, size, crc });
      };
      yield await toMember({ path, size, ...metadataOf(record, path) }, content);
      previousEnd = end;
      allowedGap = record.flags & FLAG.descriptor ? MAX_DESCRIPTOR_BYTES : 0;
    }
    reportGap(directory.start);
    if (directory.hasComment) onWarning("The zip has a comment, which was left out.");
    if (directory.hasTrailer) onWarning("Bytes after the zip's end are in no member, and were left out.");
  } finally {
    await input.close();
  }
}
