/** Paths here are in Firn's escaping, so "caf\\xe9" names bytes that are not UTF-8. Raw newlines and such work too. */

import { createHash } from "node:crypto";
import fs from "node:fs";
import { dirname } from "node:path";
import { fromDisk, toDisk } from "../../cli/local/paths.ts";
import { tempFolder } from "./temp.ts";

type Content = string | Uint8Array;

interface Details {
  content?: Content;
  symlink?: string;
  /** An earlier path of the same tree. */
  hardLink?: string;
  mode?: number;
  /** In seconds. */
  mtime?: number;
}

/** A path that ends in "/" is a directory; the parents of the others are made as needed. */
export type Tree = Record<string, Content | Details>;

const detailsOf = (item: Content | Details): Details =>
  typeof item === "string" || item instanceof Uint8Array ? { content: item } : item;

/** Writes a tree such as `{ "run/a.txt": "text", "run/empty/": {}, "run/l": { symlink: "a.txt" } }`; returns its root. */
export function makeTree(tree: Tree, root = tempFolder()): string {
  const items = Object.entries(tree).map(([path, item]) => ({ path: `${root}/${path}`, ...detailsOf(item) }));
  for (const { path, content = "", symlink, hardLink } of items) {
    fs.mkdirSync(toDisk(path.endsWith("/") ? path : dirname(path)), { recursive: true });
    if (symlink !== undefined) fs.symlinkSync(toDisk(symlink), toDisk(path));
    else if (hardLink !== undefined) fs.linkSync(toDisk(`${root}/${hardLink}`), toDisk(path));
    else if (!path.endsWith("/")) fs.writeFileSync(toDisk(path), content);
  }
  // Last and deepest first: writing into a directory changes its time, and its mode may forbid the rest.
  for (const { path, mode, mtime } of items.toSorted((a, b) => b.path.length - a.path.length)) {
    // As text, because Node takes a negative number to mean now.
    if (mtime !== undefined) fs.lutimesSync(toDisk(path), String(mtime), String(mtime));
    if (mode !== undefined) fs.chmodSync(toDisk(path), mode);
  }
  return root;
}

export interface Snapped {
  type: "file" | "directory" | "symlink" | "other";
  /** Octal. */
  mode: string;
  /** In seconds, cut to the microsecond, which is all that Node can set. */
  mtime: number;
  size?: number;
  sha256?: string;
  target?: string;
}

function hashFile(path: string | Buffer, size: number): string {
  const hash = createHash("sha256");
  const block = Buffer.allocUnsafe(Math.min(size + 1, 1 << 20));
  const file = fs.openSync(path, "r");
  for (let read = fs.readSync(file, block); read > 0; read = fs.readSync(file, block)) {
    hash.update(block.subarray(0, read));
  }
  fs.closeSync(file);
  return hash.digest("hex");
}

function snap(path: string | Buffer): Snapped {
  const stat = fs.lstatSync(path, { bigint: true });
  const size = Number(stat.size);
  const common = { mode: (stat.mode & 0o7777n).toString(8), mtime: Number(stat.mtimeNs / 1000n) / 1e6 };
  if (stat.isFile()) return { type: "file", ...common, size, sha256: hashFile(path, size) };
  if (stat.isSymbolicLink()) return { type: "symlink", ...common, target: fromDisk(fs.readlinkSync(path, "latin1")) };
  return { type: stat.isDirectory() ? "directory" : "other", ...common };
}

/** All that lies below a folder, by escaped relative path, for `expect(snapshot(a)).toEqual(snapshot(b))`. */
export function snapshot(root: string): Record<string, Snapped> {
  const found: [string, Snapped][] = [];
  const visit = (prefix: string) => {
    for (const name of fs.readdirSync(toDisk(`${root}/${prefix}`), "latin1").sort()) {
      const path = prefix + fromDisk(name);
      const snapped = snap(toDisk(`${root}/${path}`));
      found.push([path, snapped]);
      if (snapped.type === "directory") visit(`${path}/`);
    }
  };
  visit("");
  return Object.fromEntries(found);
}
