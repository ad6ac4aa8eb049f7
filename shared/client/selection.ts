/** Which entries a pattern of `firn get` selects, and where they are written. The CLI and the service both use it. */

import type { ListedEntry } from "../api/files.ts";
import { compileGlob, globRoots } from "../names/glob.ts";
import { joinPath, nameOf, parentOf, pathBelow } from "../names/paths.ts";
import type { Place } from "./client.ts";

type Located = Pick<ListedEntry, "path" | "member">;

/**
 * Where `firn get` writes an entry under its directory: a package's own path, or for /a/b/x of the target /a/b, b/x.
 * Undefined for an entry that lies outside the target.
 */
export function outputPath(target: Place, entry: Located): string | undefined {
  if (target.package !== undefined) return entry.member ?? undefined;
  return pathBelow(target.path, entry.path) === undefined ? undefined : pathBelow(parentOf(target.path), entry.path);
}

/**
 * Whether a pattern selects an entry of a target. One that starts with "/" matches the full path. Any other matches
 * the output path or, for a path target, the path below it.
 */
export function compileSelector(target: Place, pattern: string): (entry: Located) => boolean {
  const matches = compileGlob(pattern);
  if (pattern.startsWith("/")) return (entry) => matches(entry.path.slice(1));
  const spellings = (entry: Located): (string | undefined)[] => [
    outputPath(target, entry),
    target.package === undefined ? pathBelow(target.path, entry.path) : undefined,
  ];
  return (entry) => spellings(entry).some((path) => !!path && matches(path));
}

/** Paths below a target such that all that the pattern selects is at or below one of them. "" stands for anywhere. */
export function selectionRoots(target: Place, pattern: string): string[] {
  const roots = globRoots(pattern);
  if (target.package !== undefined) return target.path || pattern.startsWith("/") ? [""] : roots;
  // A root that holds `top` becomes "", and one that lies elsewhere is left out.
  const relativeTo = (top: string, paths: string[]): string[] =>
    paths
      .map((root) => (pathBelow(root, top) === undefined ? pathBelow(top, root) : ""))
      .filter((root) => root !== undefined);
  if (!pattern.startsWith("/")) return [...roots, ...relativeTo(nameOf(target.path), roots)];
  const fullRoots = roots.map((root) => joinPath("/", root));
  return relativeTo(target.path, fullRoots);
}
