/** Extracted metadata in the table. It belongs to stored bytes, so it is found by volume and offset, borrowed or not. */

import { gunzipSync, gzipSync } from "node:zlib";
import { KiB } from "../../../shared/limits.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import type { Put } from "../../stores/rows.ts";
import { put, queryRows } from "../../stores/rows.ts";
import { keyIn, partitions } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { locationOf, type StoredEntry } from "../format/stored-entry.ts";
import type { VolumeRecord } from "./records.ts";
import { getVolumes, volumeName } from "./volumes.ts";

/** One file's metadata as JSON is at most this long, so a page fits an item whatever it holds. */
export const MAX_EXTRACTED_BYTES = 256 * KiB;
const PAGE_BYTES = 320 * KiB;

export type MetadataAt = [offset: number, metadata: Extracted];

/** A volume that is uploaded again gets new pages. Each page is keyed by its last offset. */
export const metadataPages = partitions(
  "metadata#",
  (volume: Pick<VolumeRecord, "attempt">) => volume.attempt,
).rows<null>();

const offsetName = (offset: number): string => String(offset).padStart(15, "0");

function pagesOf(volume: Pick<VolumeRecord, "attempt">, files: MetadataAt[]): Put[] {
  const pages: { last: number; lines: string[]; bytes: number }[] = [];
  for (const file of files) {
    const [offset] = file;
    const line = JSON.stringify(file);
    const bytes = Buffer.byteLength(line);
    if ((pages.at(-1)?.bytes ?? Infinity) + bytes > PAGE_BYTES) pages.push({ last: 0, lines: [], bytes: 0 });
    const page = pages.at(-1) as (typeof pages)[number];
    page.last = offset;
    page.bytes += bytes;
    page.lines.push(line);
  }
  return pages.map(({ last, lines }) =>
    put(keyIn(metadataPages(volume), offsetName(last)), null, gzipSync(`[${lines}]`)),
  );
}

/** Takes any of a volume's files in any order, since an imported tar is not in list order. Safe to repeat. */
export async function mergeMetadata(
  table: Table,
  volume: Pick<VolumeRecord, "attempt">,
  files: MetadataAt[],
): Promise<void> {
  const byOffset = ([a]: MetadataAt, [b]: MetadataAt): number => a - b;
  let left = [...files].sort(byOffset);
  while (left[0]) {
    const [firstOffset] = left[0];
    const [row] = await queryRows(table, metadataPages(volume), { from: offsetName(firstOffset), limit: 1 });
    if (!row?.blob) return table.batch(pagesOf(volume, left));
    const there: MetadataAt[] = JSON.parse(gunzipSync(row.blob).toString());
    const [last] = there.at(-1) ?? [Infinity];
    const merged = [...new Map([...there, ...left.filter(([offset]) => offset <= last)])].sort(byOffset);
    // One by one, so that the page is replaced only once those that it sheds are written.
    if (merged.length > there.length) for (const page of pagesOf(volume, merged)) await table.batch([page]);
    left = left.filter(([offset]) => offset > last);
  }
}

/** Takes a volume's files in order, and writes them a few pages at a time. Safe to repeat, however the runs are cut. */
export class MetadataWriter {
  readonly #table: Table;
  readonly #volume: Pick<VolumeRecord, "attempt">;
  #files: MetadataAt[] = [];
  #text = 0;

  constructor(table: Table, volume: Pick<VolumeRecord, "attempt">) {
    this.#table = table;
    this.#volume = volume;
  }

  async add(file: MetadataAt): Promise<void> {
    this.#files.push(file);
    this.#text += JSON.stringify(file).length;
    if (this.#text > 8 * PAGE_BYTES) await this.flush();
  }

  async flush(): Promise<void> {
    if (this.#files.length > 0) await this.#table.batch(pagesOf(this.#volume, this.#files));
    [this.#files, this.#text] = [[], 0];
  }
}

/** Keeps the page that it read last, so entries in list order cost little. */
export class MetadataReader {
  readonly #table: Table;
  readonly #volumes = new Map<string, VolumeRecord | undefined>();
  #page: { volume: string; files: Map<number, Extracted> } | undefined;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Only a file whose content was recognised has any. */
  async of(id: string, entry: StoredEntry): Promise<Extracted | undefined> {
    const at = entry.mime === undefined ? undefined : locationOf(id, entry);
    if (!at) return undefined;
    const name = volumeName(at);
    if (this.#page?.volume === name && this.#page.files.has(at.offset)) return this.#page.files.get(at.offset);
    if (!this.#volumes.has(name)) this.#volumes.set(name, (await getVolumes(this.#table, [at]))[0]);
    const volume = this.#volumes.get(name);
    const [row] = volume
      ? await queryRows(this.#table, metadataPages(volume), { from: offsetName(at.offset), limit: 1 })
      : [];
    if (!row?.blob) return undefined;
    this.#page = { volume: name, files: new Map(JSON.parse(gunzipSync(row.blob).toString())) };
    return this.#page.files.get(at.offset);
  }
}
