/**
 * Whose a folder is. /users/<name> is that user's. Elsewhere the nearest grant at or above a folder decides, and a folder
 * that is nobody's and holds nothing of anyone else's becomes that of the first who archives to it.
 */

import type { Grant } from "../../../shared/api/access.ts";
import { FirnError } from "../../../shared/errors.ts";
import { joinPath, parseFolder, pathBelow } from "../../../shared/names/paths.ts";
import { getRows, scanRows } from "../../stores/rows.ts";
import { rowsStartingWith } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";
import type { AccessChange } from "../access/entries.ts";
import { type Caller, homeOf, mayWriteUnder } from "../access/policy.ts";
import { GRANTS, grantKey, grantName } from "../access/records.ts";
import { existingGroup, existingUser } from "../access/users.ts";
import { FolderView } from "../folders/view.ts";
import { record } from "../journal/journal.ts";
import { stepsTo } from "../packages/mounts.ts";
import type { Service } from "../service.ts";

const HOMES = "/users";

const pathsTo = (folder: string): string[] => stepsTo(folder).map((step) => joinPath(step.folder, step.name));

async function nearestGrant(table: Table, folder: string): Promise<Grant | undefined> {
  const paths = ["/", ...pathsTo(folder)];
  const rows = await getRows(table, paths.map(grantKey));
  const grants = paths.map(
    (path, depth) =>
      rows[depth]?.value ??
      (depth === 2 && paths[1] === HOMES ? { folder: path, user: path.slice(HOMES.length + 1) } : undefined),
  );
  return grants.findLast(Boolean);
}

async function* foreignGrantsBelow(table: Table, caller: Caller, folder: string): AsyncGenerator<Grant> {
  for await (const rows of scanRows(table, rowsStartingWith(GRANTS, grantName(folder)))) {
    for (const { value } of rows) if (value.folder !== folder && !mayWriteUnder(caller, value)) yield value;
  }
}

async function isFree(table: Table, caller: Caller, folder: string): Promise<boolean> {
  if (folder === "/" || folder === HOMES) return false;
  for await (const _grant of foreignGrantsBelow(table, { ...caller, admin: false }, folder)) return false;
  const others = new FolderView(table, (pack) => pack.owner !== (caller.sponsor ?? caller.name));
  for (const path of pathsTo(folder)) {
    const node = await others.resolve(path);
    if (!node) return true;
    if (node.entry) return false;
  }
  return false;
}

function notYours(caller: Caller, folder: string): FirnError {
  const advice =
    caller.kind === "user" ? `Use ${homeOf(caller)}, or ask an administrator to grant it to your group.` : "";
  return new FirnError("forbidden", `${folder} is not yours to put files into. ${advice}`.trim());
}

/** The grant under which the caller may put a package into a folder, made now if the folder was free. */
export async function requireWritableFolder(
  service: Service,
  caller: Caller,
  folder: string,
): Promise<Grant | undefined> {
  const { table, settings } = service;
  if (caller.invitation && pathBelow(caller.invitation.folder, folder) === undefined) throw notYours(caller, folder);
  if (!(await nearestGrant(table, folder)) && caller.kind === "user" && (settings.claimFolders || caller.admin)) {
    await record<AccessChange>(service, caller.name, async () => {
      const free = !(await nearestGrant(table, folder)) && (await isFree(table, caller, folder));
      return free ? { type: "granted", folder, user: caller.name } : undefined;
    });
  }
  const grant = await nearestGrant(table, folder);
  if (caller.admin || (grant && mayWriteUnder(caller, grant))) return grant;
  throw notYours(caller, folder);
}

/** If /arch/a/b is someone else's, the caller can archive into /arch/a, but not anything named b. */
export async function checkSubfolders(
  table: Table,
  caller: Caller,
  folder: string,
  typeAt: (path: string) => Promise<string | undefined>,
): Promise<void> {
  if (caller.admin) return;
  const foreign: string[] = pathBelow(folder, HOMES) === undefined ? [] : [HOMES];
  for await (const grant of foreignGrantsBelow(table, caller, folder)) foreign.push(grant.folder);
  for (const other of foreign.filter((path) => path !== folder)) {
    for (const path of pathsTo(other)) {
      const inside = pathBelow(folder, path);
      const type = inside ? await typeAt(inside) : "directory";
      if (type === undefined) break;
      if (type !== "directory" || path === other) throw notYours(caller, other);
    }
  }
  if (folder === HOMES) throw notYours(caller, folder);
}

export async function setGrant(service: Service, actor: string, { user, group, ...typed }: Grant): Promise<void> {
  const folder = parseFolder(typed.folder);
  if (user && group) throw new FirnError("invalid", "A folder is granted to a user or to a group, not to both.");
  if (user) await existingUser(service.table, user);
  if (group) await existingGroup(service.table, group);
  await record<AccessChange>(service, actor, async () => ({ type: "granted", folder, user, group }));
}
