/** What users and groups store, and what that costs. */

import type { Account, AccountName, Storage } from "../../../shared/api/quotas.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { GiB } from "../../../shared/limits.ts";
import { escapeId } from "../../../shared/names/ids.ts";
import { noStorage } from "../../../shared/storage.ts";
import { admit, type Caller, isMember } from "../../core/access/policy.ts";
import { GROUPS, USERS } from "../../core/access/records.ts";
import { ADMINISTRATOR, existingGroup, existingUser } from "../../core/access/users.ts";
import { sixDigits } from "../../core/format/keys.ts";
import { type VerifiedVolume, volumesOf } from "../../core/packages/records.ts";
import { currentVolumes, stateOf, type VolumeRef } from "../../core/packages/volumes.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { type Prices, pricesWith } from "../../core/settings/prices.ts";
import { holdingsOf } from "../../deposit/quotas/records.ts";
import { getRows, pageOfRows, queryRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import { spendingKey } from "../recall/entries.ts";

const PACKAGES_PER_PAGE = 100;
const VOLUMES_PER_PAGE = 500;

type NameAndQuota = Pick<Account, "name" | "quota">;

const badCursor = (): FirnError => new FirnError("invalid", "The cursor is not the `next` of an earlier page.");

function checkMaySee(caller: Caller, { kind, name }: AccountName): void {
  if (caller.admin || (kind === "user" ? caller.name === name : isMember(caller, name))) return;
  throw new FirnError("forbidden", "You can see your own usage and your groups'. Any other needs an administrator.");
}

const describeGroups = (groups: NameAndQuota[]): Account[] =>
  groups.map(({ name, quota }) => ({ kind: "group", name, quota }));

async function describeUsers(service: Service, users: NameAndQuota[]): Promise<Account[]> {
  const month = timestamp(service).slice(0, 7);
  const keys = users.map(({ name }) => spendingKey(name, month));
  const spent = await getRows(service.table, keys);
  return users.map(({ name, quota }, index) => ({
    kind: "user",
    name,
    quota,
    recalls: { month, usd: Math.max(spent[index]?.value ?? 0, 0), budget: service.settings.recallBudget },
  }));
}

async function allAccounts(service: Service, cursor = "user:"): Promise<Page<Account>> {
  const [, kind, after] = /^(user|group):(.*)$/.exec(cursor) ?? [];
  if (!kind) throw badCursor();
  if (kind === "group") {
    const { values, next } = await pageOfRows(service.table, GROUPS, after || undefined);
    return { items: describeGroups(values), next: next && `group:${next}` };
  }
  const { values, next } = await pageOfRows(service.table, USERS, after || undefined);
  const items = await describeUsers(service, after ? values : [ADMINISTRATOR, ...values]);
  return { items, next: next ? `user:${next}` : "group:" };
}

/** By default the caller and the caller's groups. */
export async function listAccounts(
  service: Service,
  caller: Caller,
  { user, group, all, cursor }: { user?: string; group?: string; all?: boolean; cursor?: string },
): Promise<Page<Account>> {
  const { table } = service;
  if ([user, group, all].filter(Boolean).length > 1) throw new FirnError("invalid", "Give one of user, group and all.");
  if (all) {
    admit(caller, "admin");
    return allAccounts(service, cursor);
  }
  if (group) {
    checkMaySee(caller, { kind: "group", name: group });
    return { items: describeGroups([await existingGroup(table, group)]) };
  }
  const name = user ?? caller.name;
  checkMaySee(caller, { kind: "user", name });
  const keys = user ? [] : caller.groups.map((own) => keyIn(GROUPS, own));
  const groups = (await getRows(table, keys)).flatMap((row) => row?.value ?? []);
  return { items: [...(await describeUsers(service, [await existingUser(table, name)])), ...describeGroups(groups)] };
}

function addVolume(service: Service, prices: Prices, sum: Storage, volume: VerifiedVolume): void {
  const state = stateOf(volume, service.now());
  const coldClass = volume.storage?.coldClass;
  const online = prices.onlinePerGbMonth;
  const each = coldClass ? prices[coldClass].perGbMonth : online;
  const copies = volume.mirror ? 2 : 1;
  sum.bytes += volume.size;
  sum[state] += volume.size;
  if (volume.mirror) sum.secondCopy += volume.size;
  sum.usdPerMonth += (volume.size / GiB) * (copies * each + (state === "recalled" ? online : 0));
}

/** The sums over some of an account's volumes. The cursor is a package, and the last of its volumes that was counted. */
export async function pageOfStorage(
  service: Service,
  caller: Caller,
  account: AccountName,
  cursor = "0:",
): Promise<Page<Storage>> {
  const { table } = service;
  checkMaySee(caller, account);
  const [, counted, from] = /^(\d{1,6}):(.*)$/.exec(cursor) ?? [];
  if (counted === undefined) throw badCursor();
  const rows = await queryRows(table, holdingsOf(account.kind, account.name), { from, limit: PACKAGES_PER_PAGE + 1 });
  const sum = noStorage();
  const wanted: VolumeRef[] = [];
  let next: string | undefined;
  for (const [index, { value: pack }] of rows.entries()) {
    const name = escapeId(pack.id);
    if (index === PACKAGES_PER_PAGE) next = `0:${name}`;
    if (next) break;
    const after = name === from ? Number(counted) : 0;
    const limit = VOLUMES_PER_PAGE - wanted.length;
    const volumes = await queryRows(table, volumesOf(pack.id), { after: sixDigits(after), limit });
    wanted.push(...volumes.map(({ value }) => ({ package: pack.id, volume: value.number })));
    if (after === 0) sum.packages++;
    if (volumes.length === limit) next = `${wanted.at(-1)?.volume}:${name}`;
  }
  const prices = pricesWith(service.settings.prices);
  for (const volume of (await currentVolumes(service, wanted)).values()) addVolume(service, prices, sum, volume);
  return { items: [sum], next };
}
