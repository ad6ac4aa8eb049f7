/**
 * Shares an update as its series' rule says. It is sealed with only the access that its upload asked for, and then
 * shared by a journal entry of its own. So the rule, the owner's groups and the group's quota count as they are at
 * that entry, and a package.json never has more readers than its upload named.
 */

import type { Access, Share } from "../../../shared/api/access.ts";
import { hasCode } from "../../../shared/errors.ts";
import { isMember } from "../../core/access/policy.ts";
import { getUser } from "../../core/access/users.ts";
import { record } from "../../core/journal/journal.ts";
import type { PackageChange } from "../../core/packages/changes.ts";
import { getPackages, historyOfPackage } from "../../core/packages/heads.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import { ruleAfter } from "../../core/packages/series-rule.ts";
import type { Service } from "../../core/service.ts";
import { isSameAccess } from "../../core/sharing/sharing.ts";
import { latestEmbargo } from "./inheritance.ts";

/** Why a package cannot go into a group. Undefined if it can, and then room is reserved for it there. */
async function objectionTo(service: Service, pack: PackageRecord, group: string): Promise<string | undefined> {
  const { table, features } = service;
  const owner = await getUser(table, pack.owner);
  if (!owner || !(owner.admin || isMember(owner, group))) return `You are not in the group ${group}.`;
  try {
    for (const feature of features) await feature.beforeTransfer?.(table, pack, { owner: pack.owner, group });
    return undefined;
  } catch (error) {
    if (hasCode(error, "over-budget")) return `The quota of the group ${group} has no room for it.`;
    throw error;
  }
}

async function accessByRule(
  service: Service,
  pack: PackageRecord,
  rule: Access,
  asked: Share,
): Promise<{ access: Access; problem?: string }> {
  const embargoUntil =
    asked.embargoUntil === undefined ? latestEmbargo(service, pack.embargoUntil, rule.embargoUntil) : pack.embargoUntil;
  const own: Access = { visibility: pack.visibility, group: pack.group, embargoUntil };
  if (asked.visibility !== undefined || asked.group !== undefined) return { access: own };
  const problem = rule.group === undefined ? undefined : await objectionTo(service, pack, rule.group);
  if (!problem) return { access: { visibility: rule.visibility, group: rule.group ?? pack.group, embargoUntil } };
  return rule.visibility === "group" ? { access: own, problem } : { access: { ...own, visibility: rule.visibility } };
}

/** Safe to repeat. Returns the access that the package has then, and why the rule was not followed, if it was not. */
export async function applySeriesRule(
  service: Service,
  sealed: PackageRecord,
  asked: Share,
): Promise<{ access: Access; problem?: string }> {
  const { table } = service;
  let outcome: { access: Access; problem?: string } = { access: sealed };
  await record<PackageChange>(service, sealed.owner, async () => {
    const [pack] = await getPackages(table, [sealed.id]);
    outcome = { access: pack ?? sealed };
    const rule = pack && (await ruleAfter(table, pack));
    if (!pack || !rule) return undefined;
    // A job that runs again, perhaps from an old table, must not undo a later change or apply a later rule.
    const history = await historyOfPackage(table, pack.id);
    if (history.some(({ change }) => change.type === "shared") || rule.number > (history[0]?.number ?? 0))
      return undefined;
    outcome = await accessByRule(service, pack, rule.access, asked);
    if (isSameAccess(pack, outcome.access)) return undefined;
    return { type: "shared", package: pack.id, owner: pack.owner, ...outcome.access };
  });
  const { visibility, group, embargoUntil } = outcome.access;
  return { ...outcome, access: { visibility, group, embargoUntil } };
}
