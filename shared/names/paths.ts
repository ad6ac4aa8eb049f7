/** Paths are escaped names (see escape.ts) joined by "/". Inside a package they are relative; full paths start with "/". */

import { FirnError } from "../errors.ts";
import { MAX_FOLDER_BYTES, MAX_FOLDER_DEPTH, MAX_PATH_BYTES } from "../limits.ts";
import { canonicalName, nameBytes } from "./escape.ts";

/** The first name of a relative path. */
export const rootOf = (path: string): string => path.split("/", 1)[0] ?? "";

/** The directory that holds a path: "" at the top of a package, "/" at the top of the archive. */
export function parentOf(path: string): string {
  const slash = path.lastIndexOf("/");
  return slash === 0 ? "/" : path.slice(0, Math.max(slash, 0));
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

export function joinPath(directory: string, path: string): string {
  if (directory === "" || path === "") return directory + path;
  return directory === "/" ? `/${path}` : `${directory}/${path}`;
}

/** What is left of a path below a directory: "" for the directory itself, undefined if it lies elsewhere. */
export function pathBelow(directory: string, path: string): string | undefined {
  if (path === directory) return "";
  const prefix = directory === "" || directory === "/" ? directory : `${directory}/`;
  return path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

/** UTF-16 puts surrogates below U+E000; UTF-8, and so DynamoDB, puts them above. */
function utf8Rank(unit: number): number {
  if (unit < 0xd800) return unit;
  return unit < 0xe000 ? unit + 0x2000 : unit - 0x800;
}

/** Orders strings by their UTF-8 bytes. */
export function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let at = 0; at < shared; at++) {
    const left = a.charCodeAt(at);
    const right = b.charCodeAt(at);
    if (left !== right) return utf8Rank(left) - utf8Rank(right);
  }
  return a.length - b.length;
}

/**
 * The order of every entry list is that of `ls -R`: all that a directory holds, by name, then each of its
 * subdirectories in turn. So a directory's children are one run, and so is its whole subtree.
 * This key has that order under compareText, since escaped names hold no control characters.
 */
export function pathKey(path: string): string {
  const slash = path.lastIndexOf("/");
  return `${directoryKey(path.slice(0, Math.max(slash, 0)))}\x01${path.slice(slash + 1)}`;
}

const directoryKey = (directory: string): string => directory.replaceAll("/", "\x02");

export function comparePaths(a: string, b: string): number {
  return compareText(pathKey(a), pathKey(b));
}

/** The keys of what a package's directory holds are greater than `after` and less than `before`. */
export function keyRange(directory: string, recursive: boolean): { after: string; before?: string } {
  const key = directoryKey(directory);
  if (recursive && directory === "") return { after: "" };
  return { after: `${key}\x01`, before: `${key}${recursive ? "\x03" : "\x02"}` };
}

const BAD_COMPONENT = /(^|\/)\.{0,2}(\/|$)/;

/** Why a text cannot be stored as a name or a link's target, if it cannot. */
export function nameProblem(text: string): string | undefined {
  if (text.length > 4 * MAX_PATH_BYTES || nameBytes(text) > MAX_PATH_BYTES) {
    return `is longer than ${MAX_PATH_BYTES} bytes`;
  }
  if (canonicalName(text) !== text) return "is not in Firn's escaping (\\\\ for a backslash, \\xNN for a control byte)";
  return text.includes("\\x00") && text.replaceAll("\\\\", "").includes("\\x00") ? "holds a NUL byte" : undefined;
}

/** Why a text cannot be a path in a package, if it cannot. */
export function pathProblem(path: string): string | undefined {
  return BAD_COMPONENT.test(path) ? 'must be relative, with no empty, "." or ".." part' : nameProblem(path);
}

/** A full path as a person typed it, without doubled or trailing slashes. */
export function parseFullPath(typed: string): string {
  const path = canonicalName(typed);
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (!path.startsWith("/") || names.includes("..")) {
    throw new FirnError("invalid", `${path} is not a full path: it must start with "/" and hold no "..".`);
  }
  return `/${names.join("/")}`;
}

export function isFolderSized(path: string): boolean {
  return new TextEncoder().encode(path).length <= MAX_FOLDER_BYTES && path.split("/").length <= MAX_FOLDER_DEPTH + 1;
}

/** A full path that a package can sit in. */
export function parseFolder(typed: string): string {
  const folder = parseFullPath(typed);
  if (!isFolderSized(folder)) {
    throw new FirnError("too-large", `A folder has at most ${MAX_FOLDER_BYTES} bytes and ${MAX_FOLDER_DEPTH} levels.`);
  }
  const problem = nameProblem(folder);
  if (problem) throw new FirnError("invalid", `The folder ${folder} ${problem}.`);
  return folder;
}
