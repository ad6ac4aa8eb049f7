/** Parses the headers of a tar: the 512-byte block, GNU's long names and pax records. */

import { FirnError } from "../../errors.ts";
import { MAX_PATH_BYTES } from "../../limits.ts";
import { escapeName } from "../../names/escape.ts";

export interface TarHeader {
  /** The type flag, as the header has it. */
  flag: string;
  type: "file" | "directory" | "symlink" | "hardlink" | "other";
  /** Escaped, and otherwise as the tar has it: it may be absolute, or end in a slash. */
  path: string;
  target: string;
  size: number;
  mode: number;
  mtime: number;
  uid: number;
  gid: number;
  /** The pax records "GNU.sparse.KEY", by KEY. If there are any, the content holds only the parts between holes. */
  sparse?: Record<string, string>;
  /** The GNU.volume records, which start a volume of a multi-volume tar. */
  volume?: Record<string, string>;
  /** It has extended attributes or an access control list. */
  attributes?: boolean;
}

/** What pax records and GNU's long names say in place of a header's own fields. */
export type Overrides = Partial<Omit<TarHeader, "flag" | "type" | "mode">>;

const TYPES: Record<string, TarHeader["type"]> = {
  "\0": "file",
  "0": "file",
  "7": "file",
  "1": "hardlink",
  "2": "symlink",
  "5": "directory",
};

export const BLOCK = 512;
const SPACE = 0x20;
const ascii = new TextDecoder();

/** How many zeros follow content of this size, to fill its last block. */
export const paddingBytes = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

const damaged = (what: string, at: number): FirnError => new FirnError("invalid", `The tar has ${what} at byte ${at}.`);

function untilNul(bytes: Uint8Array): Uint8Array {
  const end = bytes.indexOf(0);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

function textField(block: Uint8Array, start: number, length: number): string {
  return block[start] === 0 ? "" : escapeName(untilNul(block.subarray(start, start + length)));
}

/** Octal, or GNU's base 256 when the top bit is set. NaN if it is neither. */
export function numberField(block: Uint8Array, start: number, length: number): number {
  const first = block[start] ?? 0;
  const end = start + length;
  if (first & 0x80) {
    const digits = block.subarray(start + 1, end);
    return digits.reduce((value, byte) => value * 256 + byte, first & 0x40 ? (first & 0x7f) - 0x80 : first & 0x3f);
  }
  let at = start;
  let value = 0;
  while (at < end && block[at] === SPACE) at++;
  for (; at < end && block[at] !== 0 && block[at] !== SPACE; at++) {
    const digit = (block[at] ?? 0) - 0x30;
    if (digit < 0 || digit > 7) return Number.NaN;
    value = value * 8 + digit;
  }
  return value;
}

export function hasValidChecksum(block: Uint8Array): boolean {
  let sum = 8 * SPACE;
  for (let at = 0; at < 148; at++) sum += block[at] as number;
  for (let at = 156; at < BLOCK; at++) sum += block[at] as number;
  const stored = numberField(block, 148, 8);
  if (stored === sum) return true;
  // Some old tars summed signed bytes.
  return stored === sum - 256 * block.filter((byte, at) => byte > 127 && (at < 148 || at >= 156)).length;
}

/** Reads a v7, ustar or GNU header that starts at byte `at` of its archive. */
export function parseHeader(block: Uint8Array, at: number): TarHeader {
  if (!hasValidChecksum(block)) throw damaged("a damaged header", at);
  const flag = String.fromCharCode(block[156] ?? 0);
  // GNU's magic ends in a space, and keeps times where ustar has the prefix.
  // star writes "tar" at the end of the block, and keeps times in the end of the prefix.
  const isUstar = block[257] === 0x75 && block[262] === 0;
  const isStar = block[508] === 0x74 && block[509] === 0x61 && block[510] === 0x72;
  const prefix = isUstar ? textField(block, 345, isStar ? 131 : 155) : "";
  const name = textField(block, 0, 100);
  const header: TarHeader = {
    flag,
    type: TYPES[flag] ?? "other",
    path: prefix ? `${prefix}/${name}` : name,
    target: textField(block, 157, 100),
    size: numberField(block, 124, 12),
    mode: numberField(block, 100, 8) & 0o7777,
    mtime: numberField(block, 136, 12),
    uid: numberField(block, 108, 8),
    gid: numberField(block, 116, 8),
  };
  if (!Number.isSafeInteger(header.size) || header.size < 0 || Number.isNaN(header.mtime + header.uid + header.gid)) {
    throw damaged("a header with a number that cannot be read", at);
  }
  return header;
}

export function parseLongName(bytes: Uint8Array): string {
  const name = untilNul(bytes);
  if (name.length > MAX_PATH_BYTES + 1) {
    throw new FirnError(
      "invalid",
      `The name ${escapeName(name.subarray(0, 80))}... is over ${MAX_PATH_BYTES} bytes long.`,
    );
  }
  return escapeName(name);
}

function addGnuRecord(overrides: Overrides, key: string, value: Uint8Array): void {
  const [, group, name = ""] = key.split(".");
  if (group !== "sparse" && group !== "volume") return;
  const records = overrides[group] ?? {};
  overrides[group] = records;
  const text = name === "name" ? parseLongName(value) : escapeName(value);
  // Sparse format 0.0 repeats two keys, where 0.1 has one list.
  if (group === "sparse" && (name === "offset" || name === "numbytes")) {
    records.map = records.map === undefined ? text : `${records.map},${text}`;
  } else records[name] = text;
}

/** Reads the `LENGTH key=value\n` records of a pax header that starts at byte `at`. Unknown keys are ignored. */
export function parsePaxRecords(bytes: Uint8Array, at: number): Overrides {
  const overrides: Overrides = {};
  for (let start = 0; start < bytes.length && bytes[start] !== 0; ) {
    const space = bytes.indexOf(SPACE, start);
    const equals = bytes.indexOf(0x3d, space);
    const end = start + Number(ascii.decode(bytes.subarray(start, space)));
    if (space < 0 || equals < 0 || !(equals < end) || bytes[end - 1] !== 0x0a)
      throw damaged("a damaged pax header", at);
    const key = ascii.decode(bytes.subarray(space + 1, equals));
    const value = bytes.subarray(equals + 1, end - 1);
    start = end;
    if (value.length === 0) continue;
    if (key === "path") overrides.path = parseLongName(value);
    else if (key === "linkpath") overrides.target = parseLongName(value);
    else if (key.startsWith("GNU.")) addGnuRecord(overrides, key, value);
    else if (/^(SCHILY|LIBARCHIVE)\.(xattr|acl)\./.test(key)) overrides.attributes = true;
    else if (key === "size" || key === "uid" || key === "gid" || key === "mtime") {
      const text = ascii.decode(value);
      if (!(key === "mtime" ? /^-?\d{1,13}(\.\d*)?$/ : /^\d{1,15}$/).test(text)) throw damaged(`a bad pax ${key}`, at);
      overrides[key] = Number(text);
    }
  }
  return overrides;
}
