import { normalLink, targetKey } from "../../../shared/api/cleaning/link-targets.ts";
import { type Link, MAX_LINKS } from "../../../shared/api/links.ts";
import { FirnError } from "../../../shared/errors.ts";
import { KiB } from "../../../shared/limits.ts";
import { foldId } from "../../../shared/names/ids.ts";
import type { Table } from "../../stores/table.ts";
import type { Caller } from "../access/policy.ts";
import { readableHeads } from "../packages/heads.ts";

/** A package's links share one table item with its description. */
const MAX_LINK_BYTES = 64 * KiB;

export const linkKey = (link: Link): string => `${link.type} ${targetKey(link)}`;

function firstOfEach<T>(items: T[], keyOf: (item: T) => string): T[] {
  const keys = items.map(keyOf);
  return items.filter((item, index) => keys.indexOf(keyOf(item)) === index);
}

export function checkRoomForLinks(links: Link[]): void {
  if (links.length <= MAX_LINKS && Buffer.byteLength(JSON.stringify(links)) <= MAX_LINK_BYTES) return;
  const limit = `A package has at most ${MAX_LINKS} links, of ${MAX_LINK_BYTES / KiB} KiB in all.`;
  throw new FirnError("invalid", `${limit} List the others in a file of the package.`);
}

/** The links in their stored form. Refuses, as `invalid`, one to a package that is not there for this caller. */
export async function checkLinks(table: Table, caller: Caller, links: Link[]): Promise<Link[]> {
  const normal = firstOfEach(links.map(normalLink), linkKey);
  const ids = firstOfEach(
    normal.flatMap((link) => link.package ?? []),
    foldId,
  );
  const heads = await readableHeads(table, caller, ids);
  const spellings = new Map([...heads.keys()].map((id) => [foldId(id), id]));
  const stored = normal.map((link): Link => {
    if (link.package === undefined) return link;
    const id = spellings.get(foldId(link.package));
    if (id !== undefined) return { type: link.type, package: id };
    throw new FirnError(
      "invalid",
      `There is no package ${link.package} to link to. \`firn packages\` lists those that you may read.`,
    );
  });
  checkRoomForLinks(stored);
  return stored;
}
