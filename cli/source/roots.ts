import { realpathSync, statSync } from "node:fs";
import { FirnError, messageOf, systemCode } from "../../shared/errors.ts";
import { joinPath, nameOf, parentOf } from "../../shared/names/paths.ts";
import { fromArgument, fromDisk, toDisk } from "../local/paths.ts";

/** What is wanted at a path: all of it, the names below it that a list gives, or both. */
export interface Wanted {
  whole: boolean;
  children?: Map<string, Wanted>;
}

export interface Root extends Wanted {
  /** Its escaped path on disk. */
  disk: string;
  /** Given as a SOURCE: kept though it is hidden, and followed if it is a link to a directory. */
  named?: boolean;
}

/** The names at the top of a package, and where each comes from. */
export type Roots = Map<string, Root>;

const REASONS: Record<string, string> = {
  ENOENT: "there is no such file or directory",
  ENOTDIR: "a part of its path is not a directory",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a directory",
  EIO: "the disk reported an input/output error",
  ENAMETOOLONG: "its path is longer than this system allows",
};

export function reasonOf(error: unknown): string {
  return REASONS[systemCode(error) ?? ""] ?? messageOf(error);
}

export function isDirectory(disk: string): boolean {
  try {
    return statSync(toDisk(disk)).isDirectory();
  } catch {
    return false;
  }
}

export function realPath(disk: string): string {
  try {
    const real = fromDisk(realpathSync.native(toDisk(disk || "."), "latin1"));
    return process.platform === "win32" ? real.replaceAll("\\\\", "/") : real;
  } catch (cause) {
    throw new FirnError("invalid", `Cannot read ${disk}: ${reasonOf(cause)}.`, { cause });
  }
}

/** The canonical form of a local path. Links in it are resolved, except the last name. */
export function absolutePath(disk: string): string {
  const name = nameOf(disk);
  return name === "" || name === "." || name === ".." ? realPath(disk) : joinPath(realPath(parentOf(disk)), name);
}

/** A local path from the command line, escaped and without trailing slashes. */
export function parseLocalPath(typed: string): string {
  if (typed === "") throw new FirnError("invalid", "A source's name is empty. Is a shell variable not set?");
  return fromArgument(typed).replace(/(?<=.)\/+$/, "");
}

export function addRoot(roots: Roots, name: string, root: Root): Root {
  const other = roots.get(name) ?? root;
  if (other.disk !== root.disk && absolutePath(other.disk) !== absolutePath(root.disk)) {
    const advice = "Archive them one at a time, or archive a folder that holds both.";
    throw new FirnError("invalid", `${other.disk} and ${root.disk} would both be ${name} in the package.\n${advice}`);
  }
  other.whole ||= root.whole;
  roots.set(name, other);
  return other;
}

export function rootsOf(sources: string[]): Roots {
  const roots: Roots = new Map();
  for (const disk of sources.map(parseLocalPath)) {
    const name = nameOf(absolutePath(disk));
    if (name === "") throw new FirnError("invalid", `${disk} has no name of its own. Name the folders in it instead.`);
    addRoot(roots, name, { disk, whole: true, named: true });
  }
  return roots;
}

/** Where a path of the package is on disk. */
export function diskPath(roots: Roots, path: string): string {
  const slash = path.indexOf("/");
  const top = slash < 0 ? path : path.slice(0, slash);
  return (roots.get(top)?.disk ?? top) + path.slice(top.length);
}
