/** The work of `firn share`. */

import type { Share } from "../../shared/api/access.ts";
import type { Package } from "../../shared/api/packages.ts";
import type { Version } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { losesReaders, stillToCome } from "../../shared/description/readers.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { parseFullPath } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount } from "../../shared/units.ts";
import { type AccessOptions, accessFrom, describeAccess } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { print, printJson, say, warn } from "../terminal/output.ts";
import { accessFlags, sayHowToShareLater } from "./later-versions.ts";

export interface ShareOptions extends AccessOptions {
  series?: boolean;
  later?: boolean;
  owner?: string;
  json?: boolean;
}

function show(pack: Package, { json }: ShareOptions): Promise<void> {
  return json ? printJson([pack]) : print(`${pack.id} belongs to ${pack.owner}, and is ${describeAccess(pack)}.`);
}

async function allVersions(client: FirnClient, id: string): Promise<Version[]> {
  const versions: Version[] = [];
  for await (const page of client.series.versions(id)) versions.push(...page);
  return versions;
}

/** Someone who may not read the newest version sees the older ones at its path, so closing only that one hides little. */
async function warnOfOpenVersions(client: FirnClient, pack: Package): Promise<void> {
  if (pack.visibility === "public" && !stillToCome(pack.embargoUntil)) return;
  const open = (await allVersions(client, pack.id)).filter((version) => losesReaders(version, pack));
  if (open.length === 0) return;
  const command = `firn share ${shellWord(pack.id)} --series ${accessFlags(pack)}`;
  warn(`Others may still read ${formatCount(open.length, "other version")}. To change that, run \`${command}\`.`);
}

async function sayRule(client: FirnClient, id: string): Promise<void> {
  say(`Later versions will be ${describeAccess(await client.series.rule(id))}.`);
}

async function shareSeries(client: FirnClient, id: string, change: Share, options: ShareOptions): Promise<void> {
  const { owner, ...access } = change;
  const newest = (await allVersions(client, id)).at(-1)?.id ?? id;
  const changesAccess = Object.keys(access).length > 0;
  // The rule comes first, so that no update which is sealed meanwhile keeps the old one.
  if (changesAccess) await client.series.shareOnward(newest, access);
  const ids = (await allVersions(client, id)).map((version) => version.id);
  // The version that was named is handed on last, so that the same command can finish a run that was cut off.
  const ordered = owner ? ids.toSorted((a, b) => Number(a === id) - Number(b === id)) : ids;
  for (const version of ordered) await show(await client.access.share(version, change), options);
  if (changesAccess && !owner) await sayRule(client, newest);
}

async function shareOnward(client: FirnClient, id: string, change: Share, options: ShareOptions): Promise<void> {
  const { owner, ...access } = change;
  const shared = Object.keys(access).length > 0 ? await client.series.shareOnward(id, access) : undefined;
  if (shared && !owner) {
    await show(shared, options);
    await sayRule(client, id);
    return warnOfOpenVersions(client, shared);
  }
  const others = (await allVersions(client, id)).filter((version) => version.id !== id);
  await show(await client.access.share(id, { owner }), options);
  const staying = others.at(-1);
  if (!staying || staying.owner === owner) return;
  const command = `firn share ${shellWord(staying.id)} --series --owner ${owner}`;
  warn(`${staying.owner} keeps ${formatCount(others.length, "other version")}. To hand on all, run \`${command}\`.`);
}

async function shareOne(client: FirnClient, id: string, change: Share, options: ShareOptions): Promise<void> {
  const pack = await client.access.share(id, change);
  await show(pack, options);
  if (!change.owner) await sayHowToShareLater(client, pack, change);
}

async function showSharing(client: FirnClient, id: string, isOnward: boolean, options: ShareOptions): Promise<void> {
  if (!options.series) await show(await client.package(id), options);
  else for (const version of await allVersions(client, id)) await show(await client.package(version.id), options);
  if (!isOnward) return;
  await sayRule(client, id).catch((error) => {
    // Only the owner is told the rule.
    if (!hasCode(error, "forbidden", "unauthenticated")) throw error;
  });
}

async function checkIsOwn(client: FirnClient, id: string): Promise<void> {
  const [{ owner }, me] = await Promise.all([client.package(id), client.me()]);
  if (!me.admin && owner !== me.name)
    throw new FirnError("forbidden", `The package ${id} belongs to ${owner}. Nothing was changed.`);
}

async function warnOfDeeperPackages(client: FirnClient, path: string): Promise<void> {
  if ((await client.series.at(path)).deeper)
    warn(`Other packages sit inside ${path}, and keep their readers. Share each by its own path.`);
}

export async function shareTargets(targets: string[], options: ShareOptions): Promise<void> {
  const client = connect();
  const access = accessFrom(options);
  const change = access || options.owner ? { ...access, owner: options.owner } : undefined;
  // All are looked up first, so that a mistyped target changes nothing.
  const found: { id: string; isOnward: boolean }[] = [];
  for (const target of targets) {
    const id = await packageIdOf(client, target, { whole: change !== undefined });
    if (change && targets.length > 1) await checkIsOwn(client, id);
    if (change && target.startsWith("/")) await warnOfDeeperPackages(client, parseFullPath(target));
    found.push({ id, isOnward: target.startsWith("/") || options.later === true });
  }
  for (const { id, isOnward } of found) {
    if (!change) await showSharing(client, id, isOnward, options);
    else if (options.series) await shareSeries(client, id, change, options);
    else if (isOnward) await shareOnward(client, id, change, options);
    else await shareOne(client, id, change, options);
  }
}
