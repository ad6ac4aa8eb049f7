import { type BigIntStats, lstatSync, readdirSync, readlinkSync, statSync } from "node:fs";
import { FirnError, systemCode } from "../../shared/errors.ts";
import type { EntryType } from "../../shared/format/entries.ts";
import { MAX_PATH_BYTES } from "../../shared/limits.ts";
import { nameBytes } from "../../shared/names/escape.ts";
import { compareText, joinPath } from "../../shared/names/paths.ts";
import { fromDisk, homePath, toDisk } from "../local/paths.ts";
import { type LocalEntry, stampOf } from "./files.ts";
import { diskPath, isDirectory, type Root, type Roots, reasonOf, type Wanted } from "./roots.ts";

export interface Found {
  entry: LocalEntry;
  /** For a file with several names: the same for all of them. */
  inode?: bigint;
}

export interface WalkOptions {
  excludes(path: string): boolean;
  /** For what no package can hold. */
  onLeftOut(disk: string, what: string): void;
}

const NO_CHILDREN = new Map<string, Wanted>();

function unreadable(disk: string, cause: unknown): FirnError {
  const code = systemCode(cause);
  const advice =
    code === "ENAMETOOLONG"
      ? "Shorten its path, or leave it out with --exclude."
      : code !== "ENOENT"
        ? "Make it readable, or leave it out with --exclude."
        : disk.includes("\ufffd")
          ? "A name that is not UTF-8 cannot be an argument. Give it in a list, with -T."
          : "Check its name, and that nothing is still changing the source.";
  return new FirnError("invalid", `Cannot read ${disk}: ${reasonOf(cause)}.\n${advice}`, { cause });
}

function typeOf(mode: number): EntryType | undefined {
  const format = mode & 0o170000;
  return format === 0o100000 ? "file" : format === 0o040000 ? "directory" : format === 0o120000 ? "symlink" : undefined;
}

function entryOf(path: string, disk: string, type: EntryType, stats: BigIntStats): LocalEntry {
  const microseconds = (stats.mtimeNs - (stats.mtimeNs < 0n ? 999n : 0n)) / 1000n;
  return {
    path,
    type,
    size: type === "file" ? Number(stats.size) : 0,
    mode: Number(stats.mode) & 0o7777,
    mtime: Number(microseconds) / 1e6,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    target: type === "symlink" ? fromDisk(readlinkSync(toDisk(disk), "latin1")) : undefined,
    stamp: type === "file" ? stampOf(stats) : undefined,
  };
}

/** Links are followed only where the user named the directory behind one: as a SOURCE, or on the way to a listed path. */
function statsOf(disk: string, wanted: Wanted & Pick<Root, "named">): BigIntStats {
  const stats = lstatSync(toDisk(disk), { bigint: true });
  if (!(wanted.named || wanted.children) || stats.isDirectory()) return stats;
  if (wanted.children && wanted.whole && !wanted.named && stats.isSymbolicLink()) {
    const advice = "List either the link or the paths behind it.";
    throw new FirnError("invalid", `The list has both the link ${disk} and paths that lead through it.\n${advice}`);
  }
  if (isDirectory(disk)) return statSync(toDisk(disk), { bigint: true });
  if (wanted.children) throw new FirnError("invalid", `The list has paths below ${disk}, which is not a directory.`);
  return stats;
}

function namesIn(disk: string, { whole, children = NO_CHILDREN }: Wanted): string[] {
  try {
    const present = whole ? readdirSync(toDisk(disk), "latin1").map(fromDisk) : [];
    return [...children.keys()].concat(present.filter((name) => !children.has(name))).sort(compareText);
  } catch (cause) {
    throw unreadable(disk, cause);
  }
}

function ownFolder(): BigIntStats | undefined {
  return isDirectory(homePath()) ? statSync(homePath(), { bigint: true }) : undefined;
}

/** All that the roots hold, in list order. Memory goes only to the names of the directories on the way down. */
export function* walk(roots: Roots, options: WalkOptions): Generator<Found> {
  const home = ownFolder();

  const inspect = (path: string, wanted: Wanted): Found | undefined => {
    const disk = diskPath(roots, path);
    if (path.length > MAX_PATH_BYTES / 4 && nameBytes(path) > MAX_PATH_BYTES) {
      const advice = "Shorten it, or leave it out with --exclude.";
      throw new FirnError("too-large", `The path ${disk} is longer than ${MAX_PATH_BYTES} bytes.\n${advice}`);
    }
    try {
      const stats = statsOf(disk, wanted);
      const type = typeOf(Number(stats.mode));
      if (!type) {
        options.onLeftOut(disk, stats.isSocket() ? "a socket" : stats.isFIFO() ? "a FIFO" : "a device");
      } else if (stats.ino === home?.ino && stats.dev === home.dev && !wanted.children && path.includes("/")) {
        options.onLeftOut(disk, "Firn's own folder, which holds your token and changes with every run");
      } else {
        const inode = type === "file" && stats.nlink > 1n ? (stats.dev << 64n) | stats.ino : undefined;
        return { entry: entryOf(path, disk, type, stats), inode };
      }
      return undefined;
    } catch (cause) {
      throw cause instanceof FirnError ? cause : unreadable(disk, cause);
    }
  };

  const all: Wanted = { whole: true };
  const pending: [string, Wanted][] = [["", { whole: false, children: roots }]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [directory, within] = next;
    const subdirectories: [string, Wanted][] = [];
    for (const name of namesIn(diskPath(roots, directory), within)) {
      const path = joinPath(directory, name);
      if (options.excludes(path)) continue;
      const listed = within.children?.get(name) ?? all;
      const wanted = within.whole && !listed.whole ? { ...listed, whole: true } : listed;
      const found = inspect(path, wanted);
      if (found?.entry.type === "directory") subdirectories.push([path, wanted]);
      if (found) yield found;
    }
    for (const subdirectory of subdirectories.reverse()) pending.push(subdirectory);
  }
}
