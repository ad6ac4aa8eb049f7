import { promisify } from "node:util";
import { gunzipSync, gzip } from "node:zlib";
import type { Location } from "../../shared/api/files.ts";
import type { Entry } from "../../shared/entries.ts";

/** A line of files.jsonl.gz. Every file that is not empty has a volume and an offset. */
export interface StoredEntry extends Entry {
  volume?: number;
  offset?: number;
  /** The package whose volume it is, if it is borrowed. */
  from?: string;
}

export function locationOf(id: string, entry: StoredEntry): Location | undefined {
  const { from = id, volume, offset } = entry;
  return volume === undefined || offset === undefined ? undefined : { package: from, volume, offset };
}

/** One gzip member. Members joined end to end are a gzip file. */
export function encodeEntries(entries: StoredEntry[]): Promise<Uint8Array> {
  return promisify(gzip)(entries.map((entry) => `${JSON.stringify(entry)}\n`).join(""), {
    level: 2,
    chunkSize: 256 * 1024,
  });
}

export function decodeEntries(bytes: Uint8Array): StoredEntry[] {
  return JSON.parse(
    `[${gunzipSync(bytes, { chunkSize: 256 * 1024 })
      .toString()
      .trimEnd()
      .replaceAll("\n", ",")}]`,
  );
}
