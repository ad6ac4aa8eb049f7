/** The lines of the listings that a package in the bucket and a pack on a disk both have. See docs/format.md. */

import type { VolumeKind } from "../api/packages.ts";
import { checksumLines } from "../checksums/algorithms.ts";
import { formatMtime } from "../units.ts";
import type { Entry } from "./entries.ts";

export interface PlacedEntry extends Entry {
  volume?: number;
  offset?: number;
}

export const ESCAPES = "In names, \\\\ is a backslash and \\xNN is one byte; `printf %b` undoes both.";

export const textLines = (texts: string[]): string => texts.map((text) => `${text}\n`).join("");

/** Where a volume is, below the folder of its package or pack. */
export function volumePath({ number, kind }: { number: number; kind: VolumeKind }): string {
  return `volumes/${String(number).padStart(6, "0")}.${kind}`;
}

/** The kind of volume that has a file at this offset. In a tar a header comes first, so the offset is never 0. */
export const kindAt = (offset: number): VolumeKind => (offset > 0 ? "tar" : "file");

export function indexHeading(subject: string, volumeIs: string): string {
  return textLines([
    `# Index of ${subject}. Columns are separated by tabs; - is "none".`,
    "# Types: f file, d directory, l symbolic link to TARGET, h hard link to the path TARGET.",
    `# A file is LENGTH bytes from OFFSET of VOLUME, which is ${volumeIs}:`,
    "#   dd if=VOLUME of=PATH iflag=skip_bytes,count_bytes skip=OFFSET count=LENGTH bs=1M",
    `# ${ESCAPES}`,
    "# TYPE\tMODE\tMTIME\tVOLUME\tOFFSET\tLENGTH\tPATH\tTARGET",
  ]);
}

const INDEX_TYPES = { file: "f", directory: "d", symlink: "l" };

export function indexLine(entry: PlacedEntry, volume: string | undefined): string {
  const type = entry.link ? "h" : INDEX_TYPES[entry.type];
  const where = `${volume ?? "-"}\t${entry.offset ?? "-"}\t${entry.size}`;
  const mode = entry.mode.toString(8).padStart(4, "0");
  return `${type}\t${mode}\t${entry.mtime.toFixed(6)}\t${where}\t${entry.path}\t${entry.link ?? entry.target ?? "-"}`;
}

/** The last line of a table of contents' heading. It follows the only empty line, which is how the file list is found. */
export const TOC_COLUMNS = `${"Bytes".padStart(15)}  ${"Modified (UTC)".padEnd(19)}  Path`;

export function tocLine({ type, size, mtime, path, target }: Entry): string {
  let name = path;
  if (type === "directory") name = `${path}/`;
  if (type === "symlink") name = `${path} -> ${target}`;
  return `${String(type === "file" ? size : "-").padStart(15)}  ${formatMtime(mtime)}  ${name}`;
}

export function manifestLines(entries: Entry[]): Uint8Array {
  const files: { digest: string; path: string }[] = [];
  for (const { sha256, path } of entries) if (sha256) files.push({ digest: sha256, path });
  return checksumLines(files);
}

export const jsonLines = (entries: Entry[]): string => textLines(entries.map((entry) => JSON.stringify(entry)));

const LINES_PER_BATCH = 1000;
const TEXT_PER_BATCH = 8_000_000;
const LONGEST_LINE = 64_000_000;

/** The values of files.jsonl in batches of a bounded size, less the first `skip`. Damage is a SyntaxError. */
export async function* parseJsonLines<T>(text: AsyncIterable<string>, skip = 0): AsyncGenerator<T[]> {
  let lines: string[] = [];
  let length = 0;
  let partial = "";
  for await (const piece of text) {
    const whole = piece.split("\n");
    whole[0] = partial + whole[0];
    partial = whole.pop() ?? "";
    if (partial.length > LONGEST_LINE) throw new SyntaxError("a line is too long");
    for (const line of whole.slice(skip)) {
      length += line.length;
      lines.push(line);
      if (lines.length < LINES_PER_BATCH && length < TEXT_PER_BATCH) continue;
      yield JSON.parse(`[${lines}]`);
      [lines, length] = [[], 0];
    }
    skip = Math.max(skip - whole.length, 0);
  }
  if (lines.length > 0) yield JSON.parse(`[${lines}]`);
}
