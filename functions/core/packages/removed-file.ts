import { PartWriter } from "../../stores/part-writer.ts";
import { type PackageFile, packageFileKey } from "../format/keys.ts";
import { REMOVED_FILE, removedLines } from "../format/removed-paths.ts";
import { decodeEntries } from "../format/stored-entry.ts";
import type { Service } from "../service.ts";
import { LISTING_FILES } from "./listing-files.ts";
import type { PackageRecord } from "./records.ts";
import { encodedPages, removedToc } from "./toc.ts";

/** The files that are made from the table. Ask `hasFile`, since not every package has the last. */
export const ALL_LISTINGS: PackageFile[] = [...LISTING_FILES, REMOVED_FILE];

/** Writes removed.txt of a package that removes paths. Safe to repeat. */
export async function writeRemovedFile({ table, objects }: Service, pack: PackageRecord): Promise<void> {
  const writer = new PartWriter(objects, packageFileKey(pack.id, REMOVED_FILE));
  for await (const { cursor, bytes } of encodedPages(table, removedToc(pack)))
    await writer.add({ cursor, bytes: Buffer.from(removedLines(decodeEntries(bytes))) });
  await writer.finish();
}
