import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { factLines } from "../../shared/description/show.ts";
import {
  ESCAPES,
  indexHeading,
  indexLine,
  jsonLines,
  kindAt,
  manifestLines,
  type PlacedEntry,
  TOC_COLUMNS,
  textLines,
  tocLine,
  volumePath,
} from "../../shared/format/listings.ts";
import { formatFiles } from "../../shared/units.ts";
import { newHasher } from "../local/hasher.ts";
import { writeSynced } from "./folder.ts";
import { type LISTINGS, PACK_VERSION, type PackJson } from "./format.ts";

type Subject = Pick<PackJson, "name" | "totals">;

interface Listing {
  heading?(pack: Subject): string;
  body(entries: PlacedEntry[]): Uint8Array | string;
}

const volumeOf = ({ volume, offset }: PlacedEntry): string | undefined =>
  volume === undefined || offset === undefined ? undefined : volumePath({ number: volume, kind: kindAt(offset) });

const ENCODERS: Record<(typeof LISTINGS)[number], Listing> = {
  "files.jsonl.gz": { body: (entries) => gzipSync(jsonLines(entries), { level: 2 }) },
  "index.txt": {
    heading: ({ name }) => indexHeading(`the Firn pack ${name}, format ${PACK_VERSION}`, "a file in this folder"),
    body: (entries) => textLines(entries.map((entry) => indexLine(entry, volumeOf(entry)))),
  },
  "table-of-contents.txt": {
    heading({ name, totals }) {
      const facts = factLines([
        ["Pack", name],
        ["Contents", formatFiles(totals)],
        ["Format", `Firn ${PACK_VERSION}. ${ESCAPES}`],
      ]);
      return textLines([...facts, "", TOC_COLUMNS]);
    },
    body: (entries) => textLines(entries.map(tocLine)),
  },
  "manifest-sha256.txt": { body: manifestLines },
};

/** Writes a listing that is not there yet, and returns its SHA-256. */
export function writeListing(
  folder: string,
  name: keyof typeof ENCODERS,
  pack: Subject,
  entries: AsyncIterable<PlacedEntry[]> | Iterable<PlacedEntry[]>,
): Promise<string> {
  const { heading, body } = ENCODERS[name];
  return writeSynced(join(folder, name), async (file) => {
    const hasher = newHasher();
    const put = (bytes: Uint8Array | string): void => {
      hasher.update(bytes);
      writeFileSync(file, bytes);
    };
    put(heading?.(pack) ?? "");
    for await (const batch of entries) put(body(batch));
    return hasher.hex();
  });
}
