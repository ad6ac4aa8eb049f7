import { pipeline, Readable } from "node:stream";
import { promisify } from "node:util";
import { createGunzip, gunzipSync, gzip } from "node:zlib";
import { z } from "zod";
import type { Location } from "../../../shared/api/files.ts";
import type { Checksums } from "../../../shared/checksums/algorithms.ts";
import { FirnError, messageOf, systemCode } from "../../../shared/errors.ts";
import { jsonLines, type PlacedEntry, parseJsonLines } from "../../../shared/format/listings.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import { checkStored } from "../../stores/documents.ts";

/** An entry of the table of contents. Every file that is not empty has a volume and an offset. */
export interface StoredEntry extends PlacedEntry {
  checksums?: Checksums;
  /** The package whose volume it is, if it is borrowed. */
  from?: string;
  /** Its type, if that was recognised by its content. Only such a file has extracted metadata. */
  mime?: string;
}

/** A line of files.jsonl.gz. */
export interface EntryWithMetadata extends StoredEntry {
  metadata?: Extracted;
}

const ENTRY_FIELDS = {
  path: z.string(),
  type: z.enum(["file", "directory", "symlink"]),
  size: z.number(),
  mode: z.number(),
  mtime: z.number(),
  uid: z.number(),
  gid: z.number(),
  sha256: z.string().optional(),
  target: z.string().optional(),
  link: z.string().optional(),
  volume: z.number().optional(),
  offset: z.number().optional(),
  checksums: z.record(z.string(), z.string()).optional(),
  from: z.string().optional(),
  mime: z.string().optional(),
};

/** A page of the entry list that a client declared. */
export const StoredEntries: z.ZodType<StoredEntry[]> = z.array(z.object(ENTRY_FIELDS));

/** Some lines of files.jsonl.gz. What the extracted fields hold is up to the file that they came from. */
export const EntriesWithMetadata: z.ZodType<EntryWithMetadata[]> = z.array(
  z.object({ ...ENTRY_FIELDS, metadata: z.object({ fields: z.object({}) }).optional() }),
);

export function locationOf(id: string, entry: StoredEntry): Location | undefined {
  const { from = id, volume, offset } = entry;
  return volume === undefined || offset === undefined ? undefined : { package: from, volume, offset };
}

/** One gzip member. Members joined end to end are a gzip file. */
export function encodeEntries(entries: StoredEntry[]): Promise<Uint8Array> {
  return promisify(gzip)(jsonLines(entries), {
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

/** Streams a whole files.jsonl.gz in batches of a bounded size, passing over its first `skip` entries. */
export async function* readEntries(
  key: string,
  chunks: AsyncIterable<Uint8Array>,
  skip = 0,
): AsyncGenerator<EntryWithMetadata[]> {
  // The callback may ignore a failure, since that also reaches the reader below.
  const text = pipeline(Readable.from(chunks), createGunzip({ chunkSize: 256 * 1024 }), () => undefined).setEncoding(
    "utf8",
  );
  try {
    for await (const batch of parseJsonLines(text, skip))
      yield checkStored("a batch of its lines", EntriesWithMetadata, batch);
  } catch (error) {
    if (!(error instanceof SyntaxError) && !systemCode(error)?.startsWith("Z_")) throw error;
    throw new FirnError("invalid", `${key} is damaged: ${messageOf(error)}`);
  }
}
