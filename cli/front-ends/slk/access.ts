/** chmod and group. Access belongs to packages, so a path stands for the packages that it holds whole. */

import type { Command } from "commander";
import type { Share, Visibility } from "../../../shared/api/access.ts";
import type { Package } from "../../../shared/api/packages.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError } from "../../../shared/errors.ts";
import { describeAccess, parseName } from "../../options/access.ts";
import { connect } from "../../service/connect.ts";
import { sayHowToShareLater } from "../../sharing/later-versions.ts";
import { say, warn } from "../../terminal/output.ts";
import { logged } from "./log-file.ts";
import { parseReaders, type Readers } from "./modes.ts";
import { atPath, covers, noFilesIn, type PathResource, queryOf, type ResourceOptions } from "./resources.ts";
import { recursiveOption } from "./syntax.ts";

/**
 * Returns the change to a package's access, or undefined for none. `isCovered` is true if newer packages hide all its
 * files at the path.
 */
type Decide = (pack: Package, isCovered: boolean) => Share | undefined;

async function packagesAt(client: FirnClient, resource: PathResource, allVersions: boolean): Promise<Set<string>> {
  const { id } = await client.searches.run({ query: queryOf(resource), allVersions });
  const ids = new Set<string>();
  for await (const hits of client.list({ path: "/", search: id }))
    for (const hit of hits) if (hit.package) ids.add(hit.package);
  return ids;
}

async function checkWhole(client: FirnClient, id: string, resource: PathResource): Promise<void> {
  for await (const entries of client.list({ package: id }, { recursive: true })) {
    const outside = entries.find(({ type, path }) => type !== "directory" && !covers(resource, path));
    if (!outside) continue;
    throw new FirnError(
      "invalid",
      `${resource.entry.path} is only part of the package ${id}, which also holds ${outside.path}. Nothing was changed.\n` +
        `Access belongs to whole packages: name a folder that holds all of it, with -R, or use \`firn share ${id}\`.`,
    );
  }
}

async function isNewestVersion(client: FirnClient, id: string): Promise<boolean> {
  for await (const [newest] of client.series.versions(id, "newest")) return newest?.id === id;
  return false;
}

async function share(path: string, options: ResourceOptions, decide: Decide): Promise<void> {
  const client = connect();
  const resource = await atPath(client, path, options);
  const shown = await packagesAt(client, resource, false);
  if (shown.size === 0) throw noFilesIn(resource);
  const me = await client.me();
  const changes = new Map<string, Share>();
  for (const id of await packagesAt(client, resource, true)) {
    const pack = await client.package(id);
    const change = decide(pack, !shown.has(id));
    if (!change) continue;
    if (!me.admin && pack.owner !== me.name)
      throw new FirnError("forbidden", `The package ${id} belongs to ${pack.owner}. Nothing was changed.`);
    await checkWhole(client, id, resource);
    changes.set(id, change);
  }
  for (const [id, change] of changes) {
    const pack = await client.access.share(id, change);
    say(`${id} is ${describeAccess(pack)}.`);
    if (await isNewestVersion(client, id)) await sayHowToShareLater(client, pack, change);
  }
}

function visibilityFor({ id, visibility, group }: Package, readers: Readers): Visibility {
  if (readers.others ?? visibility === "public") {
    if (readers.group !== false) return "public";
    throw new FirnError("invalid", `${id} cannot be open to others and closed to its group. Use go-r, or go+r.`);
  }
  if (!(readers.group ?? (visibility !== "private" && group !== undefined))) return "private";
  if (group !== undefined) return "group";
  throw new FirnError("invalid", `${id} has no group that could read it. Set one first, with \`slk group\`.`);
}

async function chmod(mode: string, path: string, options: ResourceOptions): Promise<void> {
  const readers = parseReaders(mode);
  if (Object.keys(readers).length === 0)
    warn(`${mode} has no effect: only the read rights of group and others can be changed.`);
  await share(path, options, (pack, isCovered) => {
    // Someone who may not read the newer files sees the older ones. So those are closed too, but never opened.
    const wanted = isCovered ? { group: readers.group && undefined, others: readers.others && undefined } : readers;
    const visibility = visibilityFor(pack, wanted);
    return visibility === pack.visibility ? undefined : { visibility };
  });
}

async function group(name: string, path: string, options: ResourceOptions): Promise<void> {
  await share(path, options, (pack) => (pack.group === name ? undefined : { group: name }));
}

export function addAccess(slk: Command): void {
  slk
    .command("chmod")
    .description("make whole packages private, readable by their group (g+r) or public (o+r)")
    .argument("<MODE>", "such as 640, +r or go-r; all but the read rights of group and others have no effect")
    .argument("<PATH>", "a file or folder that holds whole packages")
    .addOption(recursiveOption())
    // A mode such as -r looks like an option. Any other is refused as a mode, or as an argument too many.
    .allowUnknownOption()
    .action(logged(chmod));
  slk
    .command("group")
    .description("set the group of whole packages")
    .argument("<GROUP>", "a group that you are in", parseName)
    .argument("<PATH>", "a file or folder that holds whole packages")
    .addOption(recursiveOption())
    .action(logged(group));
}
