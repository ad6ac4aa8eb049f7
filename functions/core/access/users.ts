import type { Group, GroupChange, User, UserChange } from "../../../shared/api/access.ts";
import { FirnError } from "../../../shared/errors.ts";
import { getRow } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import { record } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import type { AccessChange } from "./entries.ts";
import { ANONYMOUS, SERVICE } from "./policy.ts";
import { GROUPS, USERS, type UserRecord } from "./records.ts";

/** Always there, with the token that the operator sets, so that nobody is locked out. */
export const ADMINISTRATOR: User = { name: "admin", admin: true, groups: [] };

export const MAX_GROUPS = 200;

export const isReservedName = (name: string): boolean => [ADMINISTRATOR.name, ANONYMOUS, SERVICE.name].includes(name);

export async function getUser(table: Table, name: string): Promise<UserRecord | undefined> {
  return name === ADMINISTRATOR.name ? ADMINISTRATOR : (await getRow(table, keyIn(USERS, name)))?.value;
}

export async function existingUser(table: Table, name: string): Promise<UserRecord> {
  const user = await getUser(table, name);
  if (user) return user;
  throw new FirnError("invalid", `There is no user ${name}. An administrator adds one with \`firn admin user add\`.`);
}

export async function existingGroup(table: Table, name: string): Promise<Group> {
  const group = (await getRow(table, keyIn(GROUPS, name)))?.value;
  if (group) return group;
  throw new FirnError("invalid", `There is no group ${name}. An administrator adds one with \`firn admin group add\`.`);
}

export function describeUser({ subject: _subject, providerGroups: _groups, ...user }: UserRecord): User {
  return user;
}

/** Safe to repeat. */
export async function setGroup(
  service: Service,
  actor: string,
  name: string,
  change: GroupChange = {},
): Promise<Group> {
  await record<AccessChange>(service, actor, async () => {
    const old = (await getRow(service.table, keyIn(GROUPS, name)))?.value;
    const quota = change.quota === undefined ? old?.quota : (change.quota ?? undefined);
    return old && old.quota === quota ? undefined : { type: "group", group: { name, quota } };
  });
  return existingGroup(service.table, name);
}

function changed(user: UserRecord, change: UserChange): UserRecord {
  const { admin = user.admin, disabled = user.disabled, quota = user.quota, join = [], leave = [] } = change;
  const groups = [...new Set([...user.groups, ...join])].filter((group) => !leave.includes(group)).sort();
  if (groups.length > MAX_GROUPS) throw new FirnError("too-large", `A user is in at most ${MAX_GROUPS} groups.`);
  const providerGroups = user.providerGroups?.filter((group) => !join.includes(group));
  return { ...user, admin, groups, providerGroups, disabled: disabled || undefined, quota: quota ?? undefined };
}

export async function setUser(
  service: Service,
  actor: string,
  name: string,
  change: UserChange,
  mode: "add" | "change",
): Promise<User> {
  if (isReservedName(name)) throw new FirnError("conflict", `The name ${name} is the service's own.`);
  for (const group of change.join ?? []) await setGroup(service, actor, group);
  await record<AccessChange>(service, actor, async () => {
    const old = mode === "add" ? await getUser(service.table, name) : await existingUser(service.table, name);
    if (old && mode === "add") {
      throw new FirnError(
        "conflict",
        `There is a user ${name} already. For a new token, run \`firn token create NAME --user ${name}\`.`,
      );
    }
    return { type: "user", user: changed(old ?? { name, admin: false, groups: [] }, change) };
  });
  return describeUser(await existingUser(service.table, name));
}
