/** A zip's central directory, after PKWARE's APPNOTE. It lists the members, and lies at the end of the file. */

import { FirnError } from "../../errors.ts";
import { MiB } from "../../limits.ts";
import type { ArchiveBytes } from "../archive.ts";
import { Cursor, isZero, readRange, viewOf } from "../cursor.ts";

const END = { signature: 0x06054b50, bytes: 22 };
const LOCATOR = { signature: 0x07064b50, bytes: 20 };
const END64 = { signature: 0x06064b50, bytes: 56 };
const RECORD = { signature: 0x02014b50, bytes: 46 };
/** A size or an offset of this value means that the real one is in the zip64 extra field. */
const IN_ZIP64 = 0xffffffff;
const ZIP64_FIELD = 0x0001;
const BATCH_BYTES = 4 * MiB;

export interface ZipDirectory {
  start: number;
  size: number;
  count: number;
  /** Bytes before the zip that its offsets do not count, such as a program that extracts it. */
  prefixBytes: number;
  hasComment: boolean;
  /** Whether anything but zeros follows the zip. */
  hasTrailer: boolean;
}

export interface ZipRecord {
  /** The operating system that wrote it, by its number in the APPNOTE. */
  host: number;
  flags: number;
  method: number;
  /** The date in the high half, the time in the low. */
  dosTime: number;
  crc: number;
  packedSize: number;
  size: number;
  attributes: number;
  /** Where its local header is. */
  start: number;
  name: Uint8Array;
  extra: Uint8Array;
}

export const damagedZip = (what: string): FirnError => new FirnError("invalid", `The zip is damaged: ${what}.`);

export const splitZip = (name: string): FirnError =>
  new FirnError(
    "invalid",
    `${name} is one part of a split zip. Join the parts first: zip -s 0 NAME.zip --out whole.zip`,
  );

const uint64 = (view: DataView, at: number): number => Number(view.getBigUint64(at, true));

/** Finds a field among the extra fields, each of which is a 16-bit id, a 16-bit length and data. */
export function extraField(extra: Uint8Array, id: number): Uint8Array | undefined {
  for (let at = 0; at + 4 <= extra.length; ) {
    const end = at + 4 + (extra[at + 2] ?? 0) + 256 * (extra[at + 3] ?? 0);
    if ((extra[at] ?? 0) + 256 * (extra[at + 1] ?? 0) === id) return extra.subarray(at + 4, end);
    at = end;
  }
  return undefined;
}

/** Undefined if the bytes do not end as a zip does. */
export async function findDirectory(bytes: ArchiveBytes, name: string): Promise<ZipDirectory | undefined> {
  const tailStart = Math.max(0, bytes.size - (END64.bytes + LOCATOR.bytes + END.bytes + 0xffff));
  const tail = await readRange(bytes, tailStart, bytes.size - tailStart);
  const view = viewOf(tail);
  const endOf = (at: number): number => at + END.bytes + view.getUint16(at + 20, true);
  let at = tail.length - END.bytes;
  while (at >= 0 && (view.getUint32(at, true) !== END.signature || endOf(at) > tail.length)) at--;
  if (at < 0) return undefined;

  let end = at;
  let split = view.getUint16(at + 4, true) !== 0;
  let count = view.getUint16(at + 10, true);
  let size = view.getUint32(at + 12, true);
  let offset = view.getUint32(at + 16, true);
  if (at >= LOCATOR.bytes && view.getUint32(at - LOCATOR.bytes, true) === LOCATOR.signature) {
    end = at - LOCATOR.bytes - END64.bytes;
    while (end >= 0 && view.getUint32(end, true) !== END64.signature) end--;
    if (end < 0) throw damagedZip("its zip64 end record is missing");
    split = view.getUint32(end + 16, true) !== 0;
    [count, size, offset] = [uint64(view, end + 32), uint64(view, end + 40), uint64(view, end + 48)];
  }
  if (split) throw splitZip(name);
  const start = tailStart + end - size;
  if (start < offset) throw damagedZip("it is shorter than its directory says");
  const hasComment = endOf(at) > at + END.bytes;
  return { start, size, count, prefixBytes: start - offset, hasComment, hasTrailer: !isZero(tail.subarray(endOf(at))) };
}

/** Reads each batch whole, so that no request stays open and idle while the members that it lists are read. */
async function* readInBatches(bytes: ArchiveBytes, { start, size }: ZipDirectory): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < size; at += BATCH_BYTES) yield readRange(bytes, start + at, Math.min(BATCH_BYTES, size - at));
}

export async function* zipRecords(bytes: ArchiveBytes, directory: ZipDirectory): AsyncGenerator<ZipRecord> {
  const input = new Cursor(readInBatches(bytes, directory));
  let count = 0;
  for (; input.position < directory.size; count++) {
    const view = viewOf(await input.readExactly(RECORD.bytes, "its directory"));
    if (view.getUint32(0, true) !== RECORD.signature)
      throw damagedZip(`entry ${count + 1} of its directory is no entry`);
    const nameEnd = view.getUint16(28, true);
    const extraEnd = nameEnd + view.getUint16(30, true);
    const rest = await input.readExactly(extraEnd + view.getUint16(32, true), "its directory");
    const record: ZipRecord = {
      host: view.getUint8(5),
      flags: view.getUint16(8, true),
      method: view.getUint16(10, true),
      dosTime: view.getUint32(12, true),
      crc: view.getUint32(16, true),
      packedSize: view.getUint32(20, true),
      size: view.getUint32(24, true),
      attributes: view.getUint32(38, true),
      start: view.getUint32(42, true),
      name: rest.subarray(0, nameEnd),
      extra: rest.subarray(nameEnd, extraEnd),
    };
    let zip64 = extraField(record.extra, ZIP64_FIELD);
    for (const key of ["size", "packedSize", "start"] as const) {
      if (record[key] !== IN_ZIP64 || !zip64 || zip64.length < 8) continue;
      record[key] = uint64(viewOf(zip64), 0);
      zip64 = zip64.subarray(8);
    }
    record.start += directory.prefixBytes;
    yield record;
  }
  // Writers without zip64 let the count wrap round, or stop at its highest value.
  if (
    count !== directory.count &&
    count % 0x10000 !== directory.count &&
    !(directory.count === 0xffff && count > 0xffff)
  ) {
    throw damagedZip(`its directory has ${count} entries, and should have ${directory.count}`);
  }
}
