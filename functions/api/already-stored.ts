/** Routes with which a client learns what it has archived before, so that it need not send it again. */

import type { Package } from "../../shared/api/packages.ts";
import { EarlierPackages, EarlierQuery, StoredFiles, StoredQuery } from "../../shared/api/uploads.ts";
import { PAGE_MS } from "../../shared/limits.ts";
import { escapeId } from "../../shared/names/ids.ts";
import type { Caller } from "../core/access/policy.ts";
import { INSPECTIONS } from "../core/folders/inspection.ts";
import { getPackages, presentPackages } from "../core/packages/heads.ts";
import type { PackageRecord } from "../core/packages/records.ts";
import { getSummaryRecords, type SummaryRecord } from "../core/packages/summaries.ts";
import type { Service } from "../core/service.ts";
import { earlierPackages, findStored, holdStored, lastVersion } from "../deposit/uploads/borrowing.ts";
import { folderOf, openSession } from "../deposit/uploads/uploads.ts";
import { type Route, route } from "./route.ts";

/** The ids of those packages that have each of their own volumes among these names. */
function withAllVolumesIn(names: Set<string>, packages: SummaryRecord[]): Set<string> {
  const counts = new Map<string, number>();
  for (const name of names) {
    const holder = name.slice(0, name.lastIndexOf("/"));
    counts.set(holder, (counts.get(holder) ?? 0) + 1);
  }
  const whole = packages.filter(({ id, volumes }) => (counts.get(escapeId(id)) ?? 0) === volumes);
  return new Set(whole.map(({ id }) => id));
}

/**
 * The ids of the packages whose volumes could not all be confirmed within this request. The route marks them as
 * damaged, because some clients say "already archived" of any equal package without that mark. Such a client then makes
 * a new package, and sealing that checks every volume.
 */
async function notProvenWhole(service: Service, caller: Caller, packages: PackageRecord[]): Promise<Set<string>> {
  const endAt = service.now() + PAGE_MS;
  const stop = (): boolean => service.now() > endAt;
  const doubtful = new Set(packages.map(({ id }) => id));
  const holderIds = new Set(doubtful);
  for (const { borrowsFrom } of packages) for (const id of borrowsFrom) holderIds.add(id);
  const holders = await getSummaryRecords(service.table, [...holderIds]);
  const sound = new Set<string>();
  let whole = new Set<string>();
  for (const pack of packages) {
    // The newest version mostly uses every volume of the older ones, whose entries then need not be read.
    if (whole.has(pack.id) && pack.borrowsFrom.every((id) => whole.has(id))) doubtful.delete(pack.id);
    else if (!stop()) {
      const { problem, next } = await INSPECTIONS.volumes(service, pack, { stop, sound }, caller);
      if (!problem && !next) doubtful.delete(pack.id);
      whole = withAllVolumesIn(sound, holders);
    }
  }
  return doubtful;
}

export const alreadyStoredRoutes: Route[] = [
  route({
    method: "post",
    path: "/stored/packages",
    audience: "uploader",
    summary: "The caller's newest packages that may share paths with a source",
    body: EarlierQuery,
    answer: EarlierPackages,
    async handle({ service, caller, body }) {
      const to = { owner: caller.name, folder: folderOf(caller, body.folder) };
      const summaries = await earlierPackages(service.table, to, body.roots);
      const { source } = body;
      const wanted = summaries.filter(({ totals }, at) => !source || at === 0 || totals.entries === source.entries);
      const earlier = await getPackages(
        service.table,
        wanted.map(({ id }) => id),
      );
      const toInspect = body.inspect === false ? [] : earlier.filter((pack) => pack.folder === to.folder);
      const doubtful = await notProvenWhole(service, caller, toInspect);
      const items = await presentPackages(service.table, caller, earlier);
      return {
        items: items.map((pack): Package => (doubtful.has(pack.id) ? { ...pack, damaged: true } : pack)),
        lastVersion: source && (await lastVersion(service.table, to, source.tops, summaries)),
      };
    },
  }),
  route({
    method: "post",
    path: "/stored/files",
    audience: "uploader",
    summary: "Which files the caller has already stored at the same paths",
    body: StoredQuery,
    answer: StoredFiles,
    async handle({ service, caller, body }) {
      const { table } = service;
      const upload = body.upload === undefined ? undefined : await openSession(table, { caller, id: body.upload });
      const to = upload?.value ?? { owner: caller.name, folder: folderOf(caller, body.folder) };
      const stored = await findStored(service, to, body.files);
      if (upload) await holdStored(table, upload, stored);
      return { sha256: stored.map((file) => file?.sha256 ?? null) };
    },
  }),
];
