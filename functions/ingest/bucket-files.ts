import type { Package } from "../../shared/api/packages.ts";
import { hasCode } from "../../shared/errors.ts";
import type { PackageRecord } from "../catalog/records.ts";
import { encodedPages } from "../catalog/toc.ts";
import { type PackageFile, packageFileKey } from "../format/keys.ts";
import { decodeEntries, encodeEntries } from "../format/stored-entry.ts";
import { TEXT_FILES } from "../format/text-files.ts";
import { withMetadata } from "../metadata/listing.ts";
import { MetadataReader } from "../metadata/pages.ts";
import type { Service } from "../service.ts";
import type { Table } from "../stores/table.ts";
import { type Piece, type Writing, writeInParts } from "../stores/write-in-parts.ts";

/** The files that are made from the table of contents. */
export const LISTING_FILES: PackageFile[] = ["files.jsonl.gz", ...TEXT_FILES.map(({ name }) => name)];

async function* piecesOf(
  table: Table,
  pack: Package,
  toc: string,
  name: PackageFile,
  from?: string,
): AsyncGenerator<Piece> {
  const text = TEXT_FILES.find((file) => file.name === name);
  if (text && from === undefined) yield { bytes: Buffer.from(text.heading(pack)) };
  // No bytes at all are not a gzip file.
  if (!text && pack.totals.entries === 0) yield { bytes: await encodeEntries([]) };
  const metadata = new MetadataReader(table);
  for await (const { cursor, bytes } of encodedPages(table, toc, from)) {
    yield {
      cursor,
      bytes: text ? text.body(pack, decodeEntries(bytes)) : await withMetadata(metadata, pack.id, bytes),
    };
  }
}

/** Writes one of a package's listings, yielding the state to go on from after each part. */
export async function* writeListing(
  service: Service,
  pack: PackageRecord,
  name: PackageFile,
  from?: Writing,
): AsyncGenerator<Writing> {
  const source = (cursor?: string): AsyncIterable<Piece> => piecesOf(service.table, pack, pack.toc, name, cursor);
  try {
    yield* writeInParts(service.objects, packageFileKey(pack.id, name), source, from);
  } catch (error) {
    // The multipart upload is gone: completed just before a kill, or dropped. Writing the file again is right for both.
    if (!from || !hasCode(error, "not-found")) throw error;
    yield* writeListing(service, pack, name);
  }
}
