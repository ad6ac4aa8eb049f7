/** Lists a folder, a package or a saved search, a page at a time. */

import type { ListedEntry, Listing } from "../../../shared/api/files.ts";
import type { Place } from "../../../shared/client/client.ts";
import { FirnError } from "../../../shared/errors.ts";
import { textLength } from "../../../shared/format/entries.ts";
import { BATCH_ENTRIES, BATCH_TEXT, PAGE_MS } from "../../../shared/limits.ts";
import { parseFullPath, pathBelow } from "../../../shared/names/paths.ts";
import { queryRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { type Caller, mayRead } from "../access/policy.ts";
import { locationOf } from "../format/stored-entry.ts";
import { disguiseLenders } from "../packages/aliases.ts";
import { getPackages, readablePackage } from "../packages/heads.ts";
import { fullPathOf } from "../packages/mounts.ts";
import type { PackageRecord } from "../packages/records.ts";
import { seriesOf, versionsOf } from "../packages/series.ts";
import { TocReader } from "../packages/toc.ts";
import { currentVolumes, stateOf, volumeName } from "../packages/volumes.ts";
import type { Service } from "../service.ts";
import { findSearch, savedHits } from "./saved-searches.ts";
import { FolderView, isDirectory, type ViewEntry } from "./view.ts";

/** A path, package or saved search that exists for the caller. `below` lists its entries, and `after` is a full path. */
export interface OpenPlace {
  /** Undefined at the top of a package. */
  self?: ViewEntry;
  below(options: { recursive: boolean; after?: string }): AsyncIterable<ViewEntry[]>;
}

/** With `own`, only the caller's packages count in the folder view. */
type ListedPlace = Place & { own?: boolean };

/** The newest version in a package's series that was sealed by a time, and that the caller may read. */
async function versionAt(table: Table, caller: Caller, named: PackageRecord, at: string): Promise<PackageRecord> {
  if (named.source === undefined)
    throw new FirnError("unavailable", "The service is bringing its table up to date after an upgrade.");
  // In a version's name "#" follows the time, and "$" sorts just after that.
  for (let to = `${at}$`, limit = 2; ; limit = Math.min(limit * 4, 100)) {
    const rows = await queryRows(table, versionsOf(seriesOf(named)), { to, descending: true, limit });
    const versions = await getPackages(
      table,
      rows.map(({ value }) => value),
    );
    const found = versions.find((pack) => mayRead(caller, pack));
    if (found) return found;
    const last = rows.at(-1);
    if (!last || rows.length < limit)
      throw new FirnError(
        "not-found",
        `No version of ${named.id} was archived by ${at}. \`firn versions\` lists them.`,
      );
    to = last.sk;
  }
}

async function openInPackage(table: Table, caller: Caller, id: string, place: Place): Promise<OpenPlace> {
  const named = await readablePackage(table, caller, id);
  const pack = place.at === undefined ? named : await versionAt(table, caller, named, place.at);
  const toc = new TocReader(table, pack.toc);
  const directory = parseFullPath(`/${place.path ?? ""}`).slice(1);
  const entry = directory === "" ? undefined : await toc.find(directory);
  if (directory !== "" && !entry)
    throw new FirnError("not-found", `There is no ${directory} in the package ${pack.id}.`);
  return {
    self: entry && { path: fullPathOf(pack, entry), pack, entry },
    async *below({ recursive, after }) {
      for await (const entries of toc.below(directory, { recursive, after: after && pathBelow(pack.folder, after) })) {
        yield entries.map((entry) => ({ path: fullPathOf(pack, entry), pack, entry }));
      }
    },
  };
}

async function openInView(table: Table, caller: Caller, place: ListedPlace): Promise<OpenPlace> {
  const { at, own } = place;
  const view = new FolderView(table, (pack) => mayRead(caller, pack) && (!own || pack.owner === caller.name), {
    at,
    linked: caller.package,
  });
  const path = parseFullPath(place.path ?? "/");
  const node = await view.resolve(path);
  if (!node)
    throw new FirnError("not-found", at ? `There was nothing at ${path} at ${at}.` : `There is nothing at ${path}.`);
  return {
    self: node,
    async *below({ recursive, after }) {
      if (!isDirectory(node)) return;
      yield* recursive ? view.walk(node, after) : view.children(node, after && pathBelow(path, after));
    },
  };
}

async function openSearch(table: Table, caller: Caller, id: number): Promise<OpenPlace> {
  const search = await findSearch(table, caller, id);
  if (!search.found) throw new FirnError("conflict", `The search ${id} has no result yet. See \`firn jobs ${id}\`.`);
  return { below: ({ after }) => savedHits(table, caller, search, after) };
}

export function openPlace(table: Table, caller: Caller, place: ListedPlace): Promise<OpenPlace> {
  if (place.package === undefined && place.search !== undefined) return openSearch(table, caller, place.search);
  return place.package === undefined
    ? openInView(table, caller, place)
    : openInPackage(table, caller, place.package, place);
}

function describeEntry({ path, pack, entry }: ViewEntry): ListedEntry {
  if (!pack || !entry) {
    const mtime = pack ? Date.parse(pack.sealedAt) / 1000 : 0;
    const none = { sha256: null, package: null, member: null };
    return { path, type: "directory", size: 0, ...none, state: "online", mode: 0o755, mtime, uid: 0, gid: 0 };
  }
  const { type, size, sha256 = null, checksums, mode, mtime, uid, gid, target, link, path: member } = entry;
  const location = locationOf(pack.id, entry);
  return {
    path,
    type,
    size,
    sha256,
    checksums,
    package: pack.id,
    member,
    state: "online",
    mode,
    mtime,
    uid,
    gid,
    target,
    link,
    location,
  };
}

/** Entries as the API shows them. One with bytes has the state of its volume; all others are always online. */
export async function describeEntries(service: Service, caller: Caller, shown: ViewEntry[]): Promise<ListedEntry[]> {
  const entries = shown.map(describeEntry);
  const volumes = await currentVolumes(
    service,
    entries.flatMap((entry) => entry.location ?? []),
  );
  const now = service.now();
  for (const entry of entries) {
    if (!entry.location) continue;
    const volume = volumes.get(volumeName(entry.location));
    if (!volume || volume.damage) entry.damaged = true;
    if (!volume) continue;
    entry.state = stateOf(volume, now);
    if (entry.state === "recalled") entry.until = volume.storage?.restoredUntil;
  }
  await disguiseLenders(
    service.table,
    caller,
    entries.flatMap(({ location, package: id }) => (location && location.package !== id ? location : [])),
  );
  return entries;
}

export async function listPlace(
  service: Service,
  caller: Caller,
  place: ListedPlace,
  options: { recursive: boolean; after?: string; limit?: number },
): Promise<Listing> {
  const opened = await openPlace(service.table, caller, place);
  const [entry] = await describeEntries(service, caller, opened.self ? [opened.self] : []);
  const items: ListedEntry[] = [];
  const endAt = Date.now() + PAGE_MS;
  let text = 0;
  let last: ViewEntry | undefined;
  for await (const batch of opened.below(options)) {
    const room = Date.now() > endAt && items.length > 0 ? 0 : (options.limit ?? BATCH_ENTRIES) - items.length;
    const taken = batch.slice(0, room).filter((shown) => {
      const fits = text <= BATCH_TEXT;
      text += shown.path.length + (shown.entry ? textLength(shown.entry) : 0);
      return fits;
    });
    items.push(...(await describeEntries(service, caller, taken)));
    last = taken.at(-1) ?? last;
    if (taken.length < batch.length) return { entry, items, next: last?.cursor ?? last?.path };
  }
  return { entry, items };
}
