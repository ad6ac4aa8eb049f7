import { readdirSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "vitest";
import { isDownload } from "./proxy.ts";
import type { Service } from "./service.ts";
import { tempFolder } from "./temp.ts";
import { makeTree, type Tree } from "./tree.ts";

/** Archives a tree as the package `id`, in the folder `/id` unless `--to` follows; returns the tree's root. */
export async function archived(service: Service, id: string, tree: Tree, ...options: string[]) {
  const root = makeTree(tree);
  const run = await service.firn(["archive", ...readdirSync(root), "--id", id, "--to", `/${id}`, ...options], {
    cwd: root,
  });
  expect(run.code, run.stderr).toBe(0);
  return root;
}

export function downloadedBytes(proxy): number {
  return proxy.requests.filter(isDownload).reduce((sum, request) => sum + request.responseBytes, 0);
}

/** An environment in which the command first runs `code`, which may change the default export `fs` of node:fs. */
export function withPreload(code: string) {
  const file = `${tempFolder()}/preload.mjs`;
  const fail = "const failure = (code) => Object.assign(new Error(code), { code });";
  const imports = 'import fs from "node:fs"; import { syncBuiltinESMExports } from "node:module";';
  writeFileSync(file, `${imports}\n${fail}\n${code}\nsyncBuiltinESMExports();`);
  return { NODE_OPTIONS: `--import ${pathToFileURL(file)}` };
}
