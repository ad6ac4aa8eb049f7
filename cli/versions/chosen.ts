/** The packages that a command with several ids and --series acts on. */

import { Option } from "commander";
import type { Version } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { foldId, parseId } from "../../shared/names/ids.ts";
import { compareText } from "../../shared/names/paths.ts";

export const seriesOption = (): Option => new Option("--series", "every version of each, earlier and later");

/** For a variadic argument. */
export const collectIds = (typed: string, before: string[] = []): string[] => [...before, parseId(typed)];

/** Oldest first, and each once. `find` gives the packages that an id stands for. */
export async function choosePackages(
  ids: string[],
  find: (id: string) => AsyncIterable<Version[]>,
): Promise<Version[]> {
  const chosen = new Map<string, Version>();
  for (const id of ids) {
    if (chosen.has(foldId(id))) continue;
    for await (const versions of find(id)) for (const version of versions) chosen.set(foldId(version.id), version);
  }
  return [...chosen.values()].sort((a, b) => compareText(a.sealedAt, b.sealedAt));
}

async function* onlyPackage(client: FirnClient, id: string): AsyncGenerator<Version[]> {
  yield [await client.package(id)];
}

/** Fails before anything is changed if one of the packages is missing, or is someone else's. */
export async function packagesToChange(client: FirnClient, ids: string[], series?: boolean): Promise<Version[]> {
  const chosen = await choosePackages(ids, (id) => (series ? client.series.versions(id) : onlyPackage(client, id)));
  const me = await client.me();
  const other = me.admin ? undefined : chosen.find(({ owner }) => owner !== me.name);
  if (other)
    throw new FirnError("forbidden", `Only its owner, ${other.owner}, or an administrator can change ${other.id}.`);
  return chosen;
}
