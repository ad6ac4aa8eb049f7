/** Changing who may read a package, who owns it and where it sits. */

import type { Access, Share } from "../../../shared/api/access.ts";
import { FirnError } from "../../../shared/errors.ts";
import { parseFolder } from "../../../shared/names/paths.ts";
import type { Table } from "../../stores/table.ts";
import { type Caller, isMember } from "../access/policy.ts";
import { existingGroup, existingUser } from "../access/users.ts";
import { record } from "../journal/journal.ts";
import type { PackageChange } from "../packages/changes.ts";
import { getPackages, manageablePackage } from "../packages/heads.ts";
import { requireCurrentLayout } from "../packages/layout.ts";
import type { PackageRecord } from "../packages/records.ts";
import { ruleAfter, ruleToMove, ruleToStore } from "../packages/series-rule.ts";
import { TocReader } from "../packages/toc.ts";
import type { Service } from "../service.ts";
import { checkSubfolders, requireWritableFolder } from "./folders.ts";
import { checkMayHandOver } from "./keep-until.ts";

/** The access that results from a change. A package counts against its group's quota, so only members can name a group. */
export async function changedAccess(table: Table, caller: Caller, old: Access, change: Share): Promise<Access> {
  const group = change.group === undefined ? old.group : (change.group ?? undefined);
  const embargoUntil = change.embargoUntil === undefined ? old.embargoUntil : (change.embargoUntil ?? undefined);
  const { visibility = old.visibility } = change;
  if (group !== undefined && group !== old.group) {
    if (!caller.admin && !isMember(caller, group)) throw new FirnError("forbidden", `You are not in a group ${group}.`);
    await existingGroup(table, group);
  }
  if (visibility === "group" && group === undefined)
    throw new FirnError("invalid", "Name the group that may read it. Give it with --group.");
  return { visibility, group, embargoUntil };
}

export function isSameAccess(a: Access, b: Access): boolean {
  return a.visibility === b.visibility && a.group === b.group && a.embargoUntil === b.embargoUntil;
}

async function reread(table: Table, id: string): Promise<PackageRecord> {
  const [pack] = await getPackages(table, [id]);
  if (pack) return pack;
  throw new FirnError("not-found", `${id} has just been deleted.`);
}

export async function sharePackage(
  service: Service,
  caller: Caller,
  id: string,
  change: Share,
): Promise<PackageRecord> {
  const { table } = service;
  await record<PackageChange>(service, caller.name, async () => {
    const pack = await manageablePackage(table, caller, id);
    const next = { owner: change.owner ?? pack.owner, ...(await changedAccess(table, caller, pack, change)) };
    if ((await existingUser(table, next.owner)).disabled && next.owner !== pack.owner) {
      throw new FirnError("invalid", `The account ${next.owner} is disabled.`);
    }
    if (next.owner !== pack.owner) await checkMayHandOver(table, caller, pack);
    for (const feature of service.features) await feature.beforeTransfer?.(table, pack, next);
    const same = next.owner === pack.owner && isSameAccess(pack, next);
    const handOver = next.owner === pack.owner ? undefined : { from: pack.owner, lenders: pack.borrowsFrom };
    return same ? undefined : { type: "shared", package: pack.id, ...next, handOver };
  });
  return reread(table, id);
}

const WITHOUT_RULE: Access = { visibility: "private" };

export async function accessOfLaterVersions(table: Table, pack: PackageRecord): Promise<Access> {
  return (await ruleAfter(table, pack))?.access ?? WITHOUT_RULE;
}

/** Changes a package and its series' rule in one journal entry. The rule takes only what the change names. */
export async function shareOnward(
  service: Service,
  caller: Caller,
  id: string,
  change: Omit<Share, "owner">,
): Promise<PackageRecord> {
  const { table } = service;
  await requireCurrentLayout(service);
  await record<PackageChange>(service, caller.name, async () => {
    const pack = await manageablePackage(table, caller, id);
    const next = { owner: pack.owner, ...(await changedAccess(table, caller, pack, change)) };
    const rule = await ruleAfter(table, pack);
    const old = rule?.access ?? WITHOUT_RULE;
    const later = await changedAccess(table, caller, change.visibility ? { ...old, group: next.group } : old, change);
    // Without a rule of its own the entry is needed even so, since it ends that of any other line in the series.
    if (rule && isSameAccess(pack, next) && isSameAccess(old, later)) return undefined;
    for (const feature of service.features) await feature.beforeTransfer?.(table, pack, next);
    return { type: "shared", package: pack.id, ...next, rule: await ruleToStore(table, pack, later) };
  });
  return reread(table, id);
}

export async function movePackage(service: Service, caller: Caller, id: string, typed: string): Promise<PackageRecord> {
  const { table } = service;
  const folder = parseFolder(typed);
  const toc = new TocReader(table, (await manageablePackage(table, caller, id)).toc);
  await requireWritableFolder(service, caller, folder);
  await record<PackageChange>(service, caller.name, async () => {
    const pack = await manageablePackage(table, caller, id);
    await checkSubfolders(table, caller, folder, async (path) => (await toc.find(path))?.type);
    if (pack.folder === folder) return undefined;
    return { type: "moved", package: pack.id, folder, rule: await ruleToMove(table, pack) };
  });
  return reread(table, id);
}
