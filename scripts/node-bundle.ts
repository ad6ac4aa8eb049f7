/** What every bundle for Node has in common. */

import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { BuildOptions, OutputFile } from "esbuild";
import { ROOT } from "./root.ts";

export const FOR_NODE = {
  absWorkingDir: ROOT,
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20.19",
  // Bundled CommonJS packages call `require` for Node's own modules.
  banner: {
    js: 'import { createRequire as newRequire } from "node:module";const require = newRequire(import.meta.url);',
  },
} satisfies BuildOptions;

function writeAtomically({ path, contents }: OutputFile, mode: number): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, contents, { mode });
  renameSync(draft, path);
}

/** The entry is replaced last, so a program that starts meanwhile finds all its chunks. */
export function writeBundle(files: OutputFile[], entry: string, entryMode = 0o644): void {
  const isEntry = ({ path }: OutputFile): boolean => basename(path) === entry;
  for (const file of files.filter((file) => !isEntry(file))) writeAtomically(file, 0o644);
  for (const file of files.filter(isEntry)) writeAtomically(file, entryMode);
}
