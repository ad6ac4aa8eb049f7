import { hasCode } from "../../../shared/errors.ts";
import { compareText } from "../../../shared/names/paths.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { PartWriter, type WriteProgress } from "../../stores/part-writer.ts";
import { type PackageFile, packageFileKey } from "../format/keys.ts";
import { decodeEntries, encodeEntries } from "../format/stored-entry.ts";
import { TEXT_FILES } from "../format/text-files.ts";
import type { Service } from "../service.ts";
import { withMetadata } from "./metadata-in-listing.ts";
import { MetadataReader } from "./metadata-pages.ts";
import type { PackageRecord } from "./records.ts";
import { encodedPages } from "./toc.ts";

/** The files that are made from the table of contents. */
export const LISTING_FILES: PackageFile[] = ["files.jsonl.gz", ...TEXT_FILES.map(({ name }) => name)];

/** How much of each file is written. Saved in a job's checkpoint, so it holds only JSON values. */
export type ListingFilesProgress = Partial<Record<PackageFile, WriteProgress>>;

async function* writeFrom(
  { table, objects }: Service,
  pack: PackageRecord,
  names: PackageFile[],
  from: ListingFilesProgress,
): AsyncGenerator<ListingFilesProgress> {
  const files = names.map((name) => ({
    name,
    text: TEXT_FILES.find((file) => file.name === name),
    writer: new PartWriter(objects, packageFileKey(pack.id, name), from[name]),
  }));
  for (const { text, writer } of files) {
    if (text) await writer.add({ bytes: Buffer.from(text.heading(pack)) });
    // No bytes at all are not a gzip file.
    else if (pack.totals.entries === 0) await writer.add({ bytes: await encodeEntries([]) });
  }
  const [earliest] = names.map((name) => from[name]?.cursor ?? "").sort(compareText);
  const metadata = new MetadataReader(table);
  for await (const { cursor, bytes: page } of encodedPages(table, pack.toc, earliest || undefined)) {
    const entries = decodeEntries(page);
    let advanced = false;
    for (const { text, writer } of files) {
      const bytes = text ? text.body(pack, entries) : ((await withMetadata(metadata, pack.id, entries)) ?? page);
      const wrotePart = await writer.add({ cursor, bytes });
      if (wrotePart) advanced = true;
    }
    if (advanced) yield Object.fromEntries(files.map(({ name, writer }) => [name, writer.progress]));
  }
  await inParallel(files, files.length, ({ writer }) => writer.finish());
}

/** Writes listings of a package in one pass over its table of contents, yielding the state to go on from after each part. */
export async function* writeListingFiles(
  service: Service,
  pack: PackageRecord,
  names: PackageFile[],
  from?: ListingFilesProgress,
): AsyncGenerator<ListingFilesProgress> {
  try {
    yield* writeFrom(service, pack, names, from ?? {});
  } catch (error) {
    // A multipart upload is gone: completed just before a kill, or dropped. Writing the files again is right for both.
    if (!from || !hasCode(error, "not-found")) throw error;
    for (const writing of Object.values(from)) if (writing) await service.objects.abortMultipart(writing.upload);
    yield* writeFrom(service, pack, names, {});
  }
}
