/** All that is known about a file: what the table has, what was extracted, and the tags over that. */

import type { ListedEntry, Selection } from "../../../shared/api/files.ts";
import type { FileMetadata, MetadataPage } from "../../../shared/api/metadata.ts";
import { FirnError } from "../../../shared/errors.ts";
import { MiB, PAGE_MS } from "../../../shared/limits.ts";
import { type Extracted, type Fields, type FieldValue, foldField } from "../../../shared/metadata/fields.ts";
import { jsonBytes, type TagSet } from "../../../shared/metadata/tags.ts";
import { nameOf } from "../../../shared/names/paths.ts";
import type { Caller } from "../../core/access/policy.ts";
import { describeEntries } from "../../core/folders/listing.ts";
import { checkSelection, selectedEntries } from "../../core/folders/selection.ts";
import type { ViewEntry } from "../../core/folders/view.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { MetadataReader } from "../../core/packages/metadata-pages.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { mimeTypeOf, packageFields } from "../search/file-fields.ts";
import { readTags } from "./read-tags.ts";

const PAGE_FILES = 1000;
const PAGE_BYTES = 1.5 * MiB;

/** A file or a link. Directories have no metadata. */
export type ShownFile = ViewEntry & Required<Pick<ViewEntry, "pack" | "entry">>;

export const isFile = (shown: ViewEntry): shown is ShownFile => !!shown.entry && shown.entry.type !== "directory";

/** Lays tags over extracted fields; a null tag removes one. Names ignore case, and the extracted spelling is kept. */
function merge(extracted: Fields = {}, tags: TagSet = {}): Fields {
  const merged = new Map<string, [string, FieldValue]>();
  for (const [name, value] of [...Object.entries(extracted), ...Object.entries(tags)]) {
    const folded = foldField(name);
    if (value === null) merged.delete(folded);
    else merged.set(folded, [merged.get(folded)?.[0] ?? name, value]);
  }
  return Object.fromEntries(merged.values());
}

/** For each file in turn, what was extracted, with the tags merged into its fields. */
export async function* taggedMetadata(service: Service, files: ShownFile[]): AsyncGenerator<[ShownFile, Extracted]> {
  const tags = await readTags(service, files);
  const reader = new MetadataReader(service.table);
  for (const [at, file] of files.entries()) {
    const extracted = await reader.of(file.pack.id, file.entry);
    yield [file, { ...extracted, fields: merge(extracted?.fields, tags[at]) }];
  }
}

function resourceFields(pack: PackageRecord, { entry }: ShownFile, { state }: ListedEntry): Fields {
  const values = {
    name: nameOf(entry.path),
    type: entry.type,
    size: entry.size,
    mimetype: mimeTypeOf(entry),
    mtime: new Date(entry.mtime * 1000).toJSON() ?? entry.mtime,
    created: pack.sealedAt,
    posix_uid: entry.uid,
    posix_gid: entry.gid,
    owner: pack.owner,
    group: pack.group,
    sha256: entry.sha256,
    state,
    smart_pool: state,
  };
  const fields: Fields = {};
  for (const [name, value] of Object.entries(values)) if (value !== undefined) fields[`resources.${name}`] = value;
  return fields;
}

const cursorOf = ({ cursor, path }: ViewEntry): string => cursor ?? path;

async function nextFiles(
  batches: ReturnType<typeof selectedEntries>,
  stop: () => boolean,
): Promise<{ files: ShownFile[]; next?: string }> {
  const files: ShownFile[] = [];
  for await (const { shown, cursor } of batches) {
    files.push(...shown.filter(isFile));
    if (files.length > PAGE_FILES)
      return { files: files.slice(0, PAGE_FILES), next: cursorOf(files[PAGE_FILES - 1] as ViewEntry) };
    if (stop()) return { files, next: cursor };
  }
  return { files };
}

/** A page may be empty and still have a `next`. */
export async function readMetadata(
  service: Service,
  caller: Caller,
  selection: Selection,
  after?: string,
): Promise<MetadataPage> {
  await checkSelection(service.table, caller, selection);
  const endAt = Date.now() + PAGE_MS;
  const stop = (): boolean => Date.now() > endAt;
  const { files, next } = await nextFiles(selectedEntries(service.table, caller, selection, after), stop);
  const listed = await describeEntries(service, caller, files);
  const heads = await getPackages(service.table, [...new Set(files.map(({ pack }) => pack.id))]);
  const packages = new Map(heads.map((pack) => [pack.id, pack]));
  const items: FileMetadata[] = [];
  let bytes = 0;
  for await (const [file, found] of taggedMetadata(service, files)) {
    const { path, entry } = file;
    const pack = packages.get(file.pack.id);
    if (!pack) throw new FirnError("unavailable", `${file.pack.id} was deleted while its metadata was read.`);
    const fields = {
      ...resourceFields(pack, file, listed[items.length] as ListedEntry),
      ...packageFields(pack),
      ...found.fields,
    };
    const item = { path, package: pack.id, member: entry.path, ...found, fields };
    bytes += jsonBytes(item);
    items.push(item);
    if (items.length < files.length && (bytes > PAGE_BYTES || stop())) return { items, next: cursorOf(file) };
  }
  return { items, next };
}
