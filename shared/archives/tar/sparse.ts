/** GNU tar's four ways to store a file with holes: "Sparse Formats" in its manual. */

import { FirnError } from "../../errors.ts";
import { MAX_FILE_BYTES, MiB } from "../../limits.ts";
import type { Cursor } from "../cursor.ts";
import { BLOCK, numberField } from "./parse.ts";
import type { TarMember } from "./scan.ts";

const MAX_FRAGMENTS = 2_000_000;
const MAX_DIGITS = 20;

export interface SparseFile {
  path: string;
  size: number;
  /** The offset of the first fragment, its length, the offset of the second, and so on. Flat, to save memory. */
  map: number[];
  /** Where the fragments start and end in the tar. */
  start: number;
  end: number;
}

const decimal = (text = ""): number => (/^\d+$/.test(text) ? Number(text) : Number.NaN);

const damaged = (path: string): FirnError =>
  new FirnError("invalid", `The tar is damaged: the map of the sparse file ${path} does not fit its content.`);

function addToMap({ map, path }: SparseFile, value: number): void {
  map.push(value);
  if (map.length > 2 * MAX_FRAGMENTS) {
    throw new FirnError("too-large", `${path} has over ${MAX_FRAGMENTS} holes. Extract it with tar, and archive that.`);
  }
}

/**
 * The old GNU format has four slots in the header, each an offset and a length of 12 bytes. A byte after the slots says
 * whether a block with 21 more follows. The member's size does not count those blocks.
 */
async function readOldMap(file: SparseFile, header: Uint8Array, input: Cursor): Promise<void> {
  for (let slots = header.subarray(386, 483); ; slots = (await input.readExactly(BLOCK, file.path)).subarray(0, 505)) {
    for (let at = 0; at + 24 < slots.length && slots[at + 12] !== 0; at += 24) {
      addToMap(file, numberField(slots, at, 12));
      addToMap(file, numberField(slots, at + 12, 12));
    }
    if (slots.at(-1) === 0) return;
  }
}

/** Format 1.0 starts the content with lines: the number of fragments, then the map. */
async function readLeadingMap(file: SparseFile, input: Cursor): Promise<void> {
  let count: number | undefined;
  let line = "";
  while (input.position + BLOCK <= file.end) {
    for (const byte of await input.readExactly(BLOCK, file.path)) {
      if (byte !== 0x0a) {
        line += String.fromCharCode(byte);
        if (line.length > MAX_DIGITS) throw damaged(file.path);
        continue;
      }
      if (count === undefined) count = decimal(line);
      else addToMap(file, decimal(line));
      if (file.map.length === 2 * count) return;
      line = "";
    }
  }
  throw damaged(file.path);
}

/** Reads and checks the map of the member whose header was just read, and leaves the cursor at its fragments. */
export async function readSparseMap(member: TarMember, header: Uint8Array, input: Cursor): Promise<SparseFile> {
  const { name: path = member.path, realsize, size = realsize, major = "0", map } = member.sparse ?? {};
  const file: SparseFile = { path, size: decimal(size), map: [], start: 0, end: member.offset + member.size };
  if (member.flag === "S") {
    // star has the same flag for another layout.
    if (header[262] !== 0x20) throw new FirnError("invalid", `${path} is sparse in star's form. Extract it with star.`);
    file.size = numberField(header, 483, 12);
    await readOldMap(file, header, input);
    file.end = input.position + member.size;
  } else if (major === "1") await readLeadingMap(file, input);
  else if (major === "0") file.map = map?.split(",").map(decimal) ?? [];
  else throw new FirnError("invalid", `${path} is in the unknown sparse format ${major}. Extract it with GNU tar.`);
  file.start = input.position;

  let reached = 0;
  let stored = 0;
  for (let at = 0; at < file.map.length; at += 2) {
    const [offset = Number.NaN, length = Number.NaN] = [file.map[at], file.map[at + 1]];
    // Negated, so that NaN fails too.
    if (!(offset >= reached && length >= 0)) throw damaged(path);
    reached = offset + length;
    stored += length;
  }
  if (!(reached <= file.size) || stored !== file.end - file.start) throw damaged(path);
  if (file.size > MAX_FILE_BYTES) throw new FirnError("too-large", `${path} is larger than a stored file can be.`);
  return file;
}

/** The content of the file, with zeros for its holes. */
export async function* withHolesFilled(file: SparseFile, input: Cursor): AsyncGenerator<Uint8Array> {
  let reached = 0;
  let stored = file.start;
  for (let at = 0; at <= file.map.length; at += 2) {
    const [offset = file.size, length = 0] = [file.map[at], file.map[at + 1]];
    for (; reached < offset; reached += MiB) yield new Uint8Array(Math.min(MiB, offset - reached));
    yield* input.stream(stored, length, file.path);
    reached = offset + length;
    stored += length;
  }
}
