/** Turns what a user typed, an id or a path, into one package. */

import type { SeriesAtPath } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { parseId } from "../../shared/names/ids.ts";
import { parseFullPath } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";

function ambiguous(path: string, { items, truncated }: SeriesAtPath): FirnError {
  const lines = items.map(({ id, owner }) => `  ${id}, of ${owner}`);
  const heading = `${path} stands for several data sets. Name one by its id, or by a longer path if it has one:`;
  return new FirnError("invalid", [heading, ...lines, ...(truncated ? ["  ... and more"] : [])].join("\n"));
}

/**
 * The id of the package that a target names: for a path, the newest version that the caller may read. A command that
 * changes the package sets `whole`, which refuses a path that is only part of it.
 */
export async function packageIdOf(client: FirnClient, target: string, { whole = false } = {}): Promise<string> {
  if (!target.startsWith("/")) return parseId(target);
  const path = parseFullPath(target);
  const found = await client.series.at(path);
  const [only, ...others] = found.items;
  if (!only) {
    throw new FirnError(
      "invalid",
      `No package sits directly in the folder ${path}. \`firn ls ${shellWord(path)}\` shows the folders in it.`,
    );
  }
  if (others.length > 0) throw ambiguous(path, found);
  if (whole && !only.whole) {
    throw new FirnError(
      "invalid",
      `${path} is only part of the package ${only.id}, and this would change all of it. If you mean that, give its id.`,
    );
  }
  return only.id;
}
