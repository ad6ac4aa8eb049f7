/** From a provider's claims to a user. Only issuer and subject identify one: names can be changed and reused. */

import { FirnError } from "../../../shared/errors.ts";
import { getRow, getRows } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import type { AccessChange } from "../access/entries.ts";
import { SERVICE } from "../access/policy.ts";
import { GROUPS, subjectKey, type UserRecord } from "../access/records.ts";
import { hashToken } from "../access/tokens.ts";
import { existingUser, getUser, isReservedName, MAX_GROUPS, setGroup } from "../access/users.ts";
import { record } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import { groupName, plainName } from "./names.ts";
import { type Claims, providerSettings } from "./provider.ts";

/** Some providers send a list of one as plain text. */
const texts = (claim: unknown): string[] =>
  [claim].flat().flatMap((item) => (typeof item === "number" || (typeof item === "string" && item) ? `${item}` : []));

export function refuseDisabled(user: UserRecord): void {
  if (user.disabled) throw new FirnError("forbidden", `The account ${user.name} is disabled. Ask an administrator.`);
}

async function freeName(table: Table, wanted: string, subject: string): Promise<string> {
  for (let tries = wanted ? 0 : 1; ; tries++) {
    const name = tries === 0 ? wanted : `${wanted || "user"}-${hashToken(subject + tries).slice(0, 6)}`;
    if (!isReservedName(name) && !(await getUser(table, name))) return name;
  }
}

function withGroups(user: UserRecord, claimed: string[]): UserRecord {
  const given = user.groups.filter((group) => !user.providerGroups?.includes(group));
  const providerGroups = claimed.filter((group) => !given.includes(group));
  const groups = [...given, ...providerGroups].sort();
  if (groups.length <= MAX_GROUPS) return { ...user, groups, providerGroups };
  const advice = "Ask an administrator to have the provider send only those that the archive needs.";
  throw new FirnError("too-large", `You are in ${groups.length} groups, and the limit is ${MAX_GROUPS}. ${advice}`);
}

const rightsOf = ({ admin, groups, providerGroups }: UserRecord): string =>
  JSON.stringify([admin, groups, providerGroups]);

/** Makes the user at the first sign-in, and follows the provider's groups at each. */
export async function accountFor(service: Service, claims: Claims): Promise<UserRecord> {
  const { table } = service;
  const { nameClaim, groupsClaim, adminGroup } = providerSettings(service);
  const subject = JSON.stringify([claims.iss, claims.sub]);
  const spelled = texts(claims[groupsClaim]);
  const claimed = [...new Set(spelled.map(groupName))].sort();
  let name = "";
  await record<AccessChange>(service, SERVICE.name, async () => {
    const known = (await getRow(table, subjectKey(subject)))?.value;
    const old = known ? await existingUser(table, known) : undefined;
    if (old) refuseDisabled(old);
    name = known ?? (await freeName(table, plainName(texts(claims[nameClaim])[0] ?? ""), subject));
    const admin = adminGroup === undefined ? (old?.admin ?? false) : spelled.includes(adminGroup);
    const user = withGroups({ name, groups: [], ...old, admin, subject }, claimed);
    return old && rightsOf(old) === rightsOf(user) ? undefined : { type: "user", user };
  });
  const groups = await getRows(
    table,
    claimed.map((group) => keyIn(GROUPS, group)),
  );
  for (const [index, group] of claimed.entries()) if (!groups[index]) await setGroup(service, SERVICE.name, group);
  return existingUser(table, name);
}
