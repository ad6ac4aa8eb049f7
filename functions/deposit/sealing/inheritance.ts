/** What an update takes over from the version that it continues: its description, its sources and its embargo. */

import { hash } from "node:crypto";
import type { Share } from "../../../shared/api/access.ts";
import { MAX_DESCRIPTION_BYTES } from "../../../shared/api/cleaning/description.ts";
import type { Description } from "../../../shared/api/description.ts";
import type { Link } from "../../../shared/api/links.ts";
import type { Succession } from "../../../shared/api/series.ts";
import { hasCode } from "../../../shared/errors.ts";
import { describeVersion } from "../../core/folders/versions.ts";
import { checkLinks } from "../../core/lineage/check.ts";
import { readableHeads } from "../../core/packages/heads.ts";
import type { PackageRecord, UploadRecord } from "../../core/packages/records.ts";
import { seriesOf, sourceOf } from "../../core/packages/series.ts";
import { descentOf, recentVersions, ruleAfter } from "../../core/packages/series-rule.ts";
import { TocReader } from "../../core/packages/toc.ts";
import { type Service, timestamp } from "../../core/service.ts";
import type { Table } from "../../stores/table.ts";

/** Saved in the seal's checkpoint, so it holds only JSON values. */
export interface Inheritance {
  /** For the journal: see core/packages/series-rule.ts. */
  descent: { line?: string; origin?: string };
  /** What the upload said about access. Absent if the series' rule is not to be applied. */
  asked?: Share;
  succession?: Succession;
}

/** Two packages with no file in common among this many entries of the smaller one are taken to have none. */
const ENTRIES_COMPARED = 20_000;

/** Only a source that is named by its local path is the same whenever its name is. A browser gives just the last name. */
const originOf = ({ source }: UploadRecord): string | undefined =>
  source.startsWith("/") ? hash("sha256", source).slice(0, 32) : undefined;

async function haveFileInCommon(table: Table, a: PackageRecord, b: PackageRecord): Promise<boolean> {
  const [smaller, larger] = a.totals.entries <= b.totals.entries ? [a, b] : [b, a];
  const other = new TocReader(table, larger.toc);
  let compared = 0;
  for await (const entries of new TocReader(table, smaller.toc).below("", { recursive: true })) {
    const paths = entries.filter(({ type }) => type !== "directory").map(({ path }) => path);
    if ((await other.findAll(paths)).some((entry) => entry && entry.type !== "directory")) return true;
    compared += entries.length;
    if (compared >= ENTRIES_COMPARED) break;
  }
  return false;
}

/** The newest of `versions` that came from the same local path as the new package, or has a file's path in common with it. */
async function continuedVersion(
  table: Table,
  pack: PackageRecord,
  origin: string | undefined,
  versions: PackageRecord[],
): Promise<PackageRecord | undefined> {
  for (const version of versions) {
    // What an invitee sent is passed on only once its owner has shared it by path.
    if (version.depositedBy && !(await ruleAfter(table, version))) continue;
    const hasSameOrigin = origin !== undefined && (await descentOf(table, version.id)).origin === origin;
    if (hasSameOrigin || (await haveFileInCommon(table, pack, version))) return version;
  }
  return undefined;
}

/**
 * The version whose description and sources are taken over. That is `previous`, unless it was kept from readers whom the
 * series' rule gives the update to unasked: then it is the newest one that they may read.
 */
async function describedVersion(
  table: Table,
  upload: UploadRecord,
  previous: PackageRecord,
  versions: PackageRecord[],
): Promise<PackageRecord | undefined> {
  const rule = upload.asked?.visibility === undefined ? (await ruleAfter(table, previous))?.access : undefined;
  if (!rule || rule.visibility === "private") return previous;
  const isOpenToThem = ({ visibility, group }: PackageRecord): boolean =>
    visibility === "public" || (visibility === "group" && rule.visibility === "group" && group === rule.group);
  const { line } = await descentOf(table, previous.id);
  for (const version of versions.filter(isOpenToThem))
    if ((await descentOf(table, version.id)).line === line) return version;
  return undefined;
}

/** Undefined if the upload's own description stands alone. */
function inheritedDescription(upload: UploadRecord, previous: Description): Description | undefined {
  if (Object.keys(previous).length === 0) return undefined;
  if (Object.keys(upload.description).length > 0 && !upload.amendsDescription) return undefined;
  const merged = { ...previous, ...upload.description };
  return Buffer.byteLength(JSON.stringify(merged)) <= MAX_DESCRIPTION_BYTES ? merged : undefined;
}

/** The upload's links and, unless they name a source, those sources of the previous version that its owner may still read. */
async function withSources(table: Table, { caller, links }: UploadRecord, previous: Link[]): Promise<Link[]> {
  const isSource = ({ type }: Link): boolean => type === "derived-from";
  const sources = previous.filter(isSource);
  if (sources.length === 0 || links.some(isSource)) return links;
  const ids = sources.flatMap((link) => link.package ?? []);
  const readable = await readableHeads(table, caller, ids);
  const kept = sources.filter((link) => link.package === undefined || readable.has(link.package));
  return checkLinks(table, caller, [...kept, ...links]).catch((error) => {
    // Together they are more than a package may have.
    if (hasCode(error, "invalid")) return links;
    throw error;
  });
}

/** The last of some embargoes, unless it has ended. */
export function latestEmbargo(service: Service, ...ends: (string | undefined)[]): string | undefined {
  const now = timestamp(service);
  return ends
    .filter((end) => end !== undefined && end > now)
    .sort()
    .at(-1);
}

/** Makes a package newer than `newest`, whatever two machines' clocks say, and links it to what it updates. */
function asUpdate(pack: PackageRecord, updated: PackageRecord | undefined, newest: PackageRecord[]): PackageRecord {
  const times = [Date.parse(pack.sealedAt), ...newest.map(({ sealedAt }) => Date.parse(sealedAt) + 1)];
  const needsLink = updated && !pack.links.some(({ type }) => type === "updates");
  const links: Link[] = needsLink ? [{ type: "updates", package: updated.id }, ...pack.links] : pack.links;
  return { ...pack, sealedAt: new Date(Math.max(...times)).toISOString(), links };
}

/**
 * Completes a package that has only what its upload gave it. `overlapped` is the owner's newest package with one of its
 * top paths, which need not be in its series. An invitee's deposit inherits nothing, and learns of no other package.
 */
export async function inherit(
  service: Service,
  upload: UploadRecord,
  own: PackageRecord,
  overlapped: PackageRecord | undefined,
): Promise<{ pack: PackageRecord; inheritance: Inheritance }> {
  const { table } = service;
  const versions = await recentVersions(table, seriesOf({ ...own, source: await sourceOf(table, own.toc) }));
  const newest = [...versions.slice(0, 1), ...(overlapped ? [overlapped] : [])];
  if (upload.sponsor) return { pack: asUpdate(own, undefined, newest), inheritance: { descent: {} } };
  const origin = originOf(upload);
  const previous = await continuedVersion(table, own, origin, versions);
  if (!previous) {
    const [last] = versions;
    const succession = last && { previous: describeVersion(last), continues: false, inheritsDescription: false };
    return { pack: asUpdate(own, newest[0], newest), inheritance: { descent: { origin }, succession } };
  }
  const described = await describedVersion(table, upload, previous, versions);
  const description = inheritedDescription(upload, described?.description ?? {});
  const links = await withSources(table, upload, described?.links ?? []);
  const carried = latestEmbargo(
    service,
    previous.embargoUntil,
    (await ruleAfter(table, previous))?.access.embargoUntil,
  );
  const embargoUntil = upload.asked?.embargoUntil === null ? undefined : (own.embargoUntil ?? carried);
  return {
    pack: asUpdate({ ...own, description: description ?? own.description, links, embargoUntil }, previous, newest),
    inheritance: {
      descent: { line: (await descentOf(table, previous.id)).line, origin },
      asked: upload.asked,
      succession: { previous: describeVersion(previous), continues: true, inheritsDescription: !!description },
    },
  };
}
