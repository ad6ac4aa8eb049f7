/** Extracted metadata on its way into files.jsonl.gz, and back out of it. */

import { MiB } from "../../../shared/limits.ts";
import type { Table } from "../../stores/table.ts";
import { type EntryWithMetadata, encodeEntries, type StoredEntry } from "../format/stored-entry.ts";
import { type MetadataAt, type MetadataReader, mergeMetadata } from "./metadata-pages.ts";
import { getVolumes } from "./volumes.ts";

const MEMBER_TEXT = 4 * MiB;

/** A page of the table of contents with each file's metadata, as gzip members. Undefined if none has any. */
export async function withMetadata(
  reader: MetadataReader,
  id: string,
  page: StoredEntry[],
): Promise<Uint8Array | undefined> {
  if (!page.some(({ mime }) => mime)) return undefined;
  const members: Uint8Array[] = [];
  let entries: EntryWithMetadata[] = [];
  let text = 0;
  for (const entry of page) {
    if (text > MEMBER_TEXT) {
      members.push(await encodeEntries(entries));
      [entries, text] = [[], 0];
    }
    const metadata = await reader.of(id, entry);
    entries.push(metadata ? { ...entry, metadata } : entry);
    if (metadata) text += JSON.stringify(metadata).length;
  }
  return Buffer.concat([...members, await encodeEntries(entries)]);
}

/** Writes the metadata of the package's own volumes, and returns the entries without any. Lenders restore theirs. */
export async function restoreMetadata(table: Table, id: string, entries: EntryWithMetadata[]): Promise<StoredEntry[]> {
  const byVolume = new Map<number, MetadataAt[]>();
  for (const { metadata, from, link, volume, offset } of entries) {
    if (!metadata || (from ?? link) !== undefined || volume === undefined || offset === undefined) continue;
    if (!byVolume.has(volume)) byVolume.set(volume, []);
    byVolume.get(volume)?.push([offset, metadata]);
  }
  for (const [volume, files] of byVolume) {
    const [record] = await getVolumes(table, [{ package: id, volume }]);
    if (record) await mergeMetadata(table, record, files);
  }
  return entries.map((entry) => {
    if (!entry.metadata) return entry;
    const { metadata: _metadata, ...stored } = entry;
    return stored;
  });
}
