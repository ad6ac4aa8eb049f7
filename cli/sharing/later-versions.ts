/** Telling the user how to share the versions that are still to come. */

import type { Access, Share } from "../../shared/api/access.ts";
import type { Package } from "../../shared/api/packages.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { stillToCome } from "../../shared/description/readers.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { describeAccess } from "../options/access.ts";
import { say } from "../terminal/output.ts";

/** An instant as a flag takes it. */
export const dateWord = (instant: string): string => instant.replace("T00:00:00.000Z", "");

/** The flags of `firn share` that give this access. They lift an embargo only if `present` has one. */
export function accessFlags({ visibility, group, embargoUntil }: Access, present?: Access): string {
  const flags = [visibility === "group" ? `--group ${group}` : `--${visibility}`];
  const embargo = stillToCome(embargoUntil);
  if (embargo) flags.push(`--embargo ${dateWord(embargo)}`);
  else if (stillToCome(present?.embargoUntil)) flags.push("--no-embargo");
  return flags.join(" ");
}

/** The start of a command that shares a package and its later versions: by its path, if that names just this package. */
export async function shareOnwardCommand(client: FirnClient, id: string): Promise<string> {
  for await (const [top] of client.list({ package: id })) {
    const [only, ...others] = top ? (await client.series.at(top.path)).items : [];
    if (top && only?.id === id && only.whole && others.length === 0) return `firn share ${shellWord(top.path)}`;
    break;
  }
  return `firn share ${shellWord(id)} --later`;
}

/** After `change` was made to one package alone: says so if its updates would differ, and how to change that. */
export async function sayHowToShareLater(client: FirnClient, pack: Package, change: Share): Promise<void> {
  const later = await client.series.rule(pack.id);
  const readers = ({ visibility, group }: Access): string => (visibility === "group" ? `group ${group}` : visibility);
  const hasOwnEmbargo = (stillToCome(later.embargoUntil) ?? "") > (pack.embargoUntil ?? "");
  const lacksGroup = !!change.group && later.group !== pack.group;
  if (readers(later) === readers(pack) && !hasOwnEmbargo && !lacksGroup) return;
  const group = lacksGroup && pack.visibility !== "group" ? ` --group ${pack.group}` : "";
  const command = `${await shareOnwardCommand(client, pack.id)} ${accessFlags(pack, later)}${group}`;
  say(`Later versions will be ${describeAccess(later)}. To change that too, run \`${command}\`.`);
}
