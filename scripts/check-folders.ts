/**
 * Part of `npm run lint`: fails if folders that lie side by side import each other, directly or in a ring.
 * (Biome's noImportCycles sees only rings of files. dependency-cruiser's rule for folders also counts a folder and its
 * own subfolder, and reads TypeScript through a compiler API that version 7 no longer has.)
 */

import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { ROOT } from "./root.ts";

const PARTS = ["cli", "functions", "infra", "shared", "web"];

/** For each folder, the folders beside it that it imports, each with one import as an example. */
type Imports = Map<string, Map<string, string>>;

/** The two folders side by side that hold these files; undefined if one file lies above the other. */
function foldersBetween(file: string, imported: string): [string, string] | undefined {
  const [from, to] = [file, imported].map((path) => posix.dirname(path).split("/")) as [string[], string[]];
  const depth = from.findIndex((name, at) => name !== to[at]);
  if (depth < 0 || depth >= to.length) return undefined;
  return [from.slice(0, depth + 1).join("/"), to.slice(0, depth + 1).join("/")];
}

function readImports(root: string): Imports {
  const imports: Imports = new Map();
  const files = PARTS.flatMap((part) =>
    readdirSync(join(root, part), { recursive: true, encoding: "utf8" }).map((name) => `${part}/${name}`),
  );
  for (const file of files.filter((name) => name.endsWith(".ts"))) {
    const text = readFileSync(join(root, file), "utf8");
    for (const [, path = ""] of text.matchAll(/\b(?:from |import\(?\s?)"(\.[^"]+)"/g)) {
      const imported = posix.join(posix.dirname(file), path);
      const [from, to] = foldersBetween(file, imported) ?? [];
      if (from && to) imports.set(from, (imports.get(from) ?? new Map()).set(to, `${file} imports ${imported}`));
    }
  }
  return imports;
}

/** The imports that lead from `folder` to `goal`, if any do. */
function pathTo(imports: Imports, folder: string, goal: string, seen = new Set<string>()): string[] | undefined {
  for (const [next, example] of imports.get(folder) ?? []) {
    if (next === goal) return [example];
    if (seen.has(next)) continue;
    seen.add(next);
    const rest = pathTo(imports, next, goal, seen);
    if (rest) return [example, ...rest];
  }
  return undefined;
}

const imports = readImports(process.argv[2] ?? ROOT);
const ring = [...imports.keys()].map((folder) => pathTo(imports, folder, folder)).find(Boolean);
if (ring) {
  console.error(["These folders import each other in a ring:", ...ring].join("\n  "));
  process.exitCode = 1;
}
