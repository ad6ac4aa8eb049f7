import { readdirSync } from "node:fs";
import type { ListedEntry } from "../../shared/api/files.ts";
import type { FirnClient, Place } from "../../shared/client/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { joinPath, nameOf, parentOf, pathBelow } from "../../shared/names/paths.ts";
import { fromDisk, toDisk } from "../local/paths.ts";
import { checkedAgainstBucket } from "../service/checked-listing.ts";
import type { ArchivedEntry } from "./compare.ts";
import { existsOnDisk } from "./path-list.ts";
import { absolutePath, isDirectory, type Roots } from "./roots.ts";

/** The local files that stand for a target, and the target's entries under the same paths. */
export interface Counterpart {
  roots: Roots;
  archived: AsyncIterable<ArchivedEntry[]>;
  /** Names in the local directory that are no part of the target, and so are not compared. */
  beside: string[];
}

/** A target, seen as the entries at its top: those of a package, or the one entry at a full path. */
interface Archived {
  tops: ListedEntry[];
  placeOf(path: string): Place;
  pathOf(entry: ListedEntry): string;
}

async function resolveTarget(client: FirnClient, target: Place): Promise<Archived> {
  const base = target.package === undefined ? parentOf(target.path) : "";
  const own = target.package === undefined && target.path !== "/" ? await client.stat(target) : undefined;
  const tops = own ? [own] : [];
  if (!own) for await (const page of client.list(target)) tops.push(...page);
  return {
    tops,
    placeOf: (path) => ({ ...target, path: joinPath(base, path) }),
    pathOf: (entry) => (base === "" ? entry.member : pathBelow(base, entry.path)) ?? "",
  };
}

async function holds(client: FirnClient, place: Place): Promise<boolean> {
  try {
    return (await client.stat(place)) !== undefined;
  } catch (error) {
    if (hasCode(error, "not-found")) return false;
    throw error;
  }
}

/**
 * Whether `disk` is the parent of the copy of `name`, and not the copy itself. Since run7 may hold a child run7, it
 * compares how deep that name nests on disk and in the archive.
 */
async function holdsCopy(client: FirnClient, archived: Archived, name: string, disk: string): Promise<boolean> {
  let path = name;
  for (; existsOnDisk(joinPath(disk, path)); path = joinPath(path, name)) {
    if (!(await holds(client, archived.placeOf(joinPath(path, name))))) return true;
  }
  return false;
}

async function* entriesOf(
  client: FirnClient,
  archived: Archived,
  tops: ListedEntry[],
): AsyncGenerator<ArchivedEntry[]> {
  async function* listed(): AsyncGenerator<ListedEntry[]> {
    yield tops;
    for (const top of tops.filter(({ type }) => type === "directory"))
      yield* client.list(archived.placeOf(archived.pathOf(top)), { recursive: true });
  }
  for await (const page of checkedAgainstBucket(client, listed()))
    yield page.map((entry) => ({ ...entry, path: archived.pathOf(entry) }));
}

/** `disk` may be the original, a copy of it under any name, or a directory that holds the target's top names. */
export async function findCounterpart(client: FirnClient, target: Place, disk: string): Promise<Counterpart> {
  if (!existsOnDisk(disk)) throw new FirnError("invalid", `Cannot read ${disk}: there is no such file or directory.`);
  const archived = await resolveTarget(client, target);
  const { tops, pathOf } = archived;
  const present = isDirectory(disk) ? readdirSync(toDisk(disk), "latin1").map(fromDisk) : [];
  const ownName = nameOf(absolutePath(disk));
  const namesake = tops.find((top) => pathOf(top) === ownName);
  const itself = namesake ?? (tops.length === 1 ? tops[0] : undefined);

  const names = new Set(tops.map(pathOf));
  const beside = present.filter((name) => !names.has(name));
  // A folder that has the archived name and holds anything else is the original, whatever else it holds.
  const isOriginal = namesake !== undefined && beside.length > 0;
  if (itself && (isOriginal || !(await holdsCopy(client, archived, pathOf(itself), disk)))) {
    const roots: Roots = new Map([[pathOf(itself), { disk, whole: true, named: true }]]);
    return { roots, archived: entriesOf(client, archived, [itself]), beside: [] };
  }
  const types = new Map(tops.map((top) => [pathOf(top), top.type]));
  const roots: Roots = new Map();
  for (const name of present.filter((name) => names.has(name))) {
    roots.set(name, { disk: joinPath(disk, name), whole: true, named: types.get(name) !== "symlink" });
  }
  return { roots, archived: entriesOf(client, archived, tops), beside };
}
