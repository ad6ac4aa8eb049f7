/** The folder view, written as plainly as possible: every package is looked at for every path. */

import { comparePaths, parentOf } from "../../shared/names/paths.ts";

export interface ModelPackage {
  id: string;
  owner: string;
  folder: string;
  sealedAt: string;
  /** By path inside the package. */
  entries: Map<string, string>;
  removed: Set<string>;
}

/** What shows below `top`, in the order of `ls -R`, as [path, type, package]. The packages are given oldest first. */
export function modelView(packages: ModelPackage[], top: string): [string, string, string | undefined][] {
  const claims = new Map<string, { type: string; pack: ModelPackage; isEntry: boolean }[]>();
  const claim = (path: string, type: string, pack: ModelPackage, isEntry: boolean) =>
    claims.set(path, [...(claims.get(path) ?? []), { type, pack, isEntry }]);
  for (const pack of packages) {
    for (let above = pack.folder; above !== top; above = parentOf(above)) claim(above, "directory", pack, false);
    for (const [path, type] of pack.entries) claim(`${pack.folder}/${path}`, type, pack, true);
    for (const path of [...pack.removed].map((inside) => `${pack.folder}/${inside}`)) {
      const left = claims.get(path)?.filter((other) => !other.isEntry || other.pack.owner !== pack.owner);
      claims.set(path, left ?? []);
    }
  }
  const newest = (path: string) => claims.get(path)?.at(-1);
  const isReached = (path: string): boolean =>
    parentOf(path) === top || (newest(parentOf(path))?.type === "directory" && isReached(parentOf(path)));
  return [...claims.keys()]
    .filter((path) => newest(path) && isReached(path))
    .sort(comparePaths)
    .map((path) => [path, newest(path).type, newest(path).type === "file" ? newest(path).pack.id : undefined]);
}
