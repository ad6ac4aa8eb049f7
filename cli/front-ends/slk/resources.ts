/** What slk's commands work on: a file, a folder with or without -R, or a search. */

import type { ListedEntry, Selection } from "../../../shared/api/files.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError } from "../../../shared/errors.ts";
import { parentOf, parseFullPath, pathBelow } from "../../../shared/names/paths.ts";
import type { JsonQuery } from "../../../shared/query/typed.ts";

export const RESOURCE_HELP = "a path in the archive, or a search's id";

export interface PathResource {
  kind: "file" | "folder" | "tree";
  entry: ListedEntry;
}

export type Resource = PathResource | { kind: "search"; id: number };

export interface ResourceOptions {
  recursive?: boolean;
  searchId?: number;
}

export async function atPath(client: FirnClient, typed: string, { recursive }: ResourceOptions): Promise<PathResource> {
  const path = parseFullPath(typed);
  const entry = await client.stat({ path });
  if (!entry) throw new FirnError("not-found", `There is nothing at ${path}.`);
  return { kind: entry.type !== "directory" ? "file" : recursive ? "tree" : "folder", entry };
}

/** As slk reads its argument: a number is a search. */
export async function resolve(client: FirnClient, typed: string, options: ResourceOptions): Promise<Resource> {
  return /^\d+$/.test(typed) ? { kind: "search", id: Number(typed) } : atPath(client, typed, options);
}

/** As slk_helpers reads its arguments: paths, or --search-id. */
export async function resolveAll(client: FirnClient, paths: string[], options: ResourceOptions): Promise<Resource[]> {
  if (paths.length > 0 === (options.searchId !== undefined))
    throw new FirnError("invalid", "Give either a path or --search-id.");
  if (options.searchId !== undefined) return [{ kind: "search", id: options.searchId }];
  const resources: Resource[] = [];
  for (const path of paths) resources.push(await atPath(client, path, options));
  return resources;
}

export const inFolder = (folder: string, recursive: boolean | undefined): JsonQuery => ({
  path: { $gte: folder, ...(recursive ? {} : { $max_depth: 1 }) },
});

export function queryOf({ kind, entry }: PathResource): JsonQuery {
  return kind === "file" ? { path: entry.path } : inFolder(entry.path, kind === "tree");
}

export function covers({ kind, entry }: PathResource, path: string): boolean {
  if (kind === "tree") return pathBelow(entry.path, path) !== undefined;
  return entry.path === (kind === "file" ? path : parentOf(path));
}

/** No pattern selects just the files directly in a folder, so that takes a search. */
export async function selectionOf(client: FirnClient, resource: Resource): Promise<Selection> {
  if (resource.kind === "search") return { search: resource.id };
  if (resource.kind !== "folder") return { path: resource.entry.path };
  return { search: (await client.searches.run({ query: queryOf(resource) })).id };
}

/** A folder's entries include its subfolders, but not itself. */
export async function* entriesOf(client: FirnClient, resource: Resource): AsyncGenerator<ListedEntry[]> {
  if (resource.kind === "search") yield* client.list({ path: "/", search: resource.id });
  else if (resource.kind === "file") yield [resource.entry];
  else yield* client.list({ path: resource.entry.path }, { recursive: resource.kind === "tree" });
}

/** For a command that would otherwise report success on no files at all. */
export function noFilesIn(resource: Resource): FirnError {
  if (resource.kind === "search")
    return new FirnError("not-found", `ERROR: No resources found for given search id: ${resource.id}`);
  const { kind, entry } = resource;
  return new FirnError(
    "not-found",
    kind === "folder"
      ? `No file lies directly in ${entry.path}. Add -R for its subfolders.`
      : `${entry.path} holds no file.`,
  );
}
