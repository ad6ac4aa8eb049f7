import { lstatSync, readdirSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { FirnError } from "../../shared/errors.ts";
import { decodeText, detectEncoding, linesOf } from "../../shared/text/decode.ts";
import { fromArgument, fromDisk, toDisk } from "../local/paths.ts";
import { addRoot, type Roots, reasonOf, type Wanted } from "./roots.ts";

/** Shared by every listed path that has no listed path below it, since a list may have millions. */
const WHOLE: Wanted = Object.freeze({ whole: true });

export function existsOnDisk(disk: string): boolean {
  try {
    return lstatSync(toDisk(disk), { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

export async function readListFile(typed: string): Promise<Buffer> {
  try {
    return await (typed === "-" ? buffer(process.stdin) : readFile(typed));
  } catch (cause) {
    throw new FirnError("invalid", `Cannot read the list ${typed}: ${reasonOf(cause)}.`, { cause });
  }
}

/**
 * A line means the file of exactly that name. Only if there is none is it read as an editor may have saved it: in
 * another encoding or normalisation, in quotes, or with spaces around it. Gives "" for a blank line.
 */
function pathOfLine(exact: string, text: string): string {
  const tidy = text.trim().replace(/^"(.+)"$/, "$1");
  const spellings = new Set([exact, ...[text, tidy, tidy.normalize("NFC"), tidy.normalize("NFD")].map(fromArgument)]);
  return spellings.size === 1 ? exact : ([...spellings].find(existsOnDisk) ?? (tidy && exact));
}

export function* listedPaths(bytes: Buffer, nulSeparated: boolean): Generator<string> {
  if (nulSeparated) {
    for (const [path] of bytes.toString("latin1").matchAll(/[^\0]+/g)) yield fromDisk(path);
    return;
  }
  const encoding = detectEncoding(bytes);
  const isUnicode = encoding !== "windows-1252";
  const text = isUnicode ? decodeText(bytes, encoding) : bytes.toString("latin1");
  if (text.includes("\0")) {
    throw new FirnError("invalid", "The list holds NUL bytes. If they separate its paths, as with -print0, add -0.");
  }
  for (const line of linesOf(text)) {
    if (isUnicode) yield pathOfLine(fromArgument(line), line);
    else yield pathOfLine(fromDisk(line), decodeText(Buffer.from(line, "latin1")));
  }
}

function addPath(roots: Roots, path: string): void {
  const base = path.startsWith("/") ? "/" : "";
  const [top, ...names] = path.split("/").filter((name) => name !== "" && name !== ".");
  if (top === ".." || names.includes("..")) {
    const advice = "List its full path, or run the command from a folder above it.";
    throw new FirnError("invalid", `The listed path ${path} holds "..", which a path in a package cannot.\n${advice}`);
  }
  if (top === undefined) {
    for (const name of readdirSync(base || ".", "latin1")) addPath(roots, base + fromDisk(name));
    return;
  }
  let wanted: Wanted = addRoot(roots, top, { disk: base + top, whole: names.length === 0 });
  for (const [index, name] of names.entries()) {
    wanted.children ??= new Map();
    const known = wanted.children.get(name);
    const isLast = index === names.length - 1;
    const child = known?.children ? known : isLast ? WHOLE : { whole: known !== undefined };
    if (isLast && !child.whole) child.whole = true;
    wanted.children.set(name, child);
    wanted = child;
  }
}

/** Adds the paths of a -T list. As in tar, each keeps its whole path, less a leading "/". */
export function addListedPaths(roots: Roots, list: Buffer, nulSeparated: boolean): void {
  for (const path of listedPaths(list, nulSeparated)) if (path !== "") addPath(roots, path);
}
