/**
 * Headers of a POSIX (pax) tar. The same entry always gives the same bytes, which is what lets an upload resume.
 * The tar libraries take names as strings, so they cannot write one that is not UTF-8, and their stream for each member
 * costs several times as much as reading a small file.
 */

import type { Entry } from "../../format/entries.ts";
import { isPlainName, unescapeName } from "../../names/escape.ts";
import { BLOCK, paddingBytes } from "./parse.ts";

const NAME_FIELD = 100;
const PREFIX_FIELD = 155;
const MAX_SHORT_NUMBER = 8 ** 7 - 1;
const MAX_LONG_NUMBER = 8 ** 11 - 1;
const TYPE_FLAGS = { file: "0", symlink: "2", directory: "5" } as const;

/** Two zero blocks end a tar. */
export const TAR_END_BYTES = 2 * BLOCK;

/** The fields of a ustar header. Its strings are raw: each character stands for one byte. */
interface Fields {
  name: string;
  prefix: string;
  linkName: string;
  flag: string;
  mode: number;
  uid: number;
  gid: number;
  size: number;
  mtime: number;
}

/** How many bytes follow an entry's header. A hard link has a size, but no content of its own. */
function contentBytes(entry: Entry): number {
  return entry.link === undefined ? entry.size : 0;
}

function rawName(escaped: string): string {
  return isPlainName(escaped) ? escaped : String.fromCharCode(...unescapeName(escaped));
}

const isAscii = (raw: string): boolean => !/[\x80-\xff]/.test(raw);

/** A record starts with its own length, digits included. */
function paxRecord(key: string, value: string | number): string {
  const rest = ` ${key}=${value}\n`;
  // Adding the digits can make the length one digit longer, so they are counted twice.
  const digits = String(rest.length + String(rest.length).length).length;
  return `${rest.length + digits}${rest}`;
}

/** The ustar fields, and pax records for whatever does not fit them. */
function layOut(entry: Entry): { fields: Fields; pax: string } {
  let pax = "";
  const text = (key: string, raw: string): string => {
    if (raw.length > NAME_FIELD || !isAscii(raw)) pax += paxRecord(key, raw);
    return raw.slice(0, NAME_FIELD);
  };
  const number = (key: string, value: number, most: number): number => {
    if (value >= 0 && value <= most) return value;
    pax += paxRecord(key, value);
    return 0;
  };
  const path = rawName(entry.path) + (entry.type === "directory" ? "/" : "");
  const slash = path.length > NAME_FIELD && isAscii(path) ? path.indexOf("/", path.length - NAME_FIELD - 1) : -1;
  const splits = slash > 0 && slash <= PREFIX_FIELD && slash < path.length - 1;
  const fields = {
    name: splits ? path.slice(slash + 1) : text("path", path),
    prefix: splits ? path.slice(0, slash) : "",
    linkName: text("linkpath", rawName(entry.link ?? entry.target ?? "")),
    flag: entry.link === undefined ? TYPE_FLAGS[entry.type] : "1",
    mode: entry.mode,
    uid: number("uid", entry.uid, MAX_SHORT_NUMBER),
    gid: number("gid", entry.gid, MAX_SHORT_NUMBER),
    size: number("size", contentBytes(entry), MAX_LONG_NUMBER),
    mtime: number("mtime", Math.floor(entry.mtime), MAX_LONG_NUMBER),
  };
  return { fields, pax };
}

/** Returns the sum of the bytes, for the header's checksum. */
function putText(bytes: Uint8Array, at: number, raw: string): number {
  let sum = 0;
  for (let index = 0; index < raw.length; index++) {
    bytes[at + index] = raw.charCodeAt(index);
    sum += raw.charCodeAt(index);
  }
  return sum;
}

function putOctal(bytes: Uint8Array, at: number, digits: number, value: number): number {
  let sum = 0;
  for (let index = digits - 1, rest = value; index >= 0; index--, rest = Math.floor(rest / 8)) {
    const digit = 0x30 + (rest & 7);
    bytes[at + index] = digit;
    sum += digit;
  }
  return sum;
}

function putBlock(bytes: Uint8Array, at: number, fields: Fields): void {
  const sum =
    putText(bytes, at, fields.name) +
    putOctal(bytes, at + 100, 7, fields.mode) +
    putOctal(bytes, at + 108, 7, fields.uid) +
    putOctal(bytes, at + 116, 7, fields.gid) +
    putOctal(bytes, at + 124, 11, fields.size) +
    putOctal(bytes, at + 136, 11, fields.mtime) +
    putText(bytes, at + 148, "        ") +
    putText(bytes, at + 156, fields.flag) +
    putText(bytes, at + 157, fields.linkName) +
    putText(bytes, at + 257, "ustar\x0000") +
    putText(bytes, at + 345, fields.prefix);
  putOctal(bytes, at + 148, 6, sum);
  bytes[at + 154] = 0;
}

const headerLength = (pax: string): number => (pax === "" ? BLOCK : 2 * BLOCK + pax.length + paddingBytes(pax.length));

/**
 * All that comes before an entry's content. An entry with `link` becomes a hard link. It is written into `scratch` if it
 * is exactly that long, since making an array costs more than filling it.
 */
export function tarHeader(entry: Entry, scratch?: Uint8Array): Uint8Array {
  const { fields, pax } = layOut(entry);
  const bytes = scratch?.length === headerLength(pax) ? scratch.fill(0) : new Uint8Array(headerLength(pax));
  if (pax !== "") {
    putBlock(bytes, 0, { ...fields, name: "PaxHeader", prefix: "", linkName: "", flag: "x", size: pax.length });
    putText(bytes, BLOCK, pax);
  }
  putBlock(bytes, bytes.length - BLOCK, fields);
  return bytes;
}

/** The room that an entry takes in a tar: header, content and padding. */
export function memberBytes(entry: Entry): number {
  const size = contentBytes(entry);
  return headerLength(layOut(entry).pax) + size + paddingBytes(size);
}
