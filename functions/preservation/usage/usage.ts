/** What users and groups store, and what that costs. */

import { ColdClass } from "../../../shared/api/files.ts";
import type { Account, AccountName, Storage } from "../../../shared/api/quotas.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { GiB, PAGE_MS } from "../../../shared/limits.ts";
import { admit, type Caller, isMember } from "../../core/access/policy.ts";
import { GROUPS, USERS } from "../../core/access/records.ts";
import { ADMINISTRATOR, existingGroup, existingUser } from "../../core/access/users.ts";
import { requireCurrentLayout } from "../../core/packages/layout.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { type Prices, pricesWith } from "../../core/settings/prices.ts";
import { readTotals, type Totals, updateTotals } from "../../deposit/quotas/totals.ts";
import { getRows, pageOfRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import { spendingKey } from "../recall/entries.ts";

const STILL_COUNTING = "counting";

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

function storageOf(totals: Totals, prices: Prices): Storage {
  const { packages = 0, online = 0, cold = 0, recalling = 0, recalled = 0, secondCopy = 0 } = totals;
  const usd = ColdClass.options.reduce(
    (sum, coldClass) => sum + (totals[`billed:${coldClass}`] ?? 0) * prices[coldClass].perGbMonth,
    (totals["billed:online"] ?? 0) * prices.onlinePerGbMonth,
  );
  const bytes = online + cold + recalling + recalled;
  return { packages, bytes, online, cold, recalling, recalled, secondCopy, usdPerMonth: usd / GiB };
}

/** An account's totals. If much is still to be counted, as after a rebuild, empty pages come first. */
export async function pageOfStorage(
  service: Service,
  caller: Caller,
  account: AccountName,
  cursor = STILL_COUNTING,
): Promise<Page<Storage>> {
  const { table } = service;
  checkMaySee(caller, account);
  if (cursor !== STILL_COUNTING) throw badCursor();
  await requireCurrentLayout(service);
  if (!(await updateTotals(table, account, service.now(), Date.now() + PAGE_MS / 2)))
    return { items: [], next: STILL_COUNTING };
  return { items: [storageOf(await readTotals(table, account), pricesWith(service.settings.prices))] };
}
