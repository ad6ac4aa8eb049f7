import { chmodSync, fchmodSync, fstatSync, futimesSync, lutimesSync, type PathLike } from "node:fs";
import { systemCode } from "../../shared/errors.ts";
import { warn } from "../terminal/output.ts";
import type { Item } from "./plan.ts";

const SETUID = 0o4000;
const SETGID = 0o2000;
const HALF_MICROSECOND = 5e-7;
const REFUSALS = ["EPERM", "ENOTSUP", "ENOSYS", "EINVAL"];
const accessedAt = Date.now() / 1000;
let warned = false;

/**
 * libuv rounds a time towards zero to microseconds, so half of one is added. Node reads a negative number as "now", so
 * a time before 1970 is passed as a string.
 */
function timeArgument(mtime: number): number | string {
  return mtime < 0 ? String(mtime - HALF_MICROSECOND) : mtime + HALF_MICROSECOND;
}

/**
 * Makes a refused change of mode or time a warning, given once. FAT and some network shares keep no modes, and a shared
 * directory may belong to someone else.
 */
function whereAllowed(item: Item, change: () => void): void {
  try {
    change();
  } catch (error) {
    const code = systemCode(error) ?? "";
    if (!REFUSALS.includes(code)) throw error;
    if (!warned) warn(`The destination refuses some permissions or times (${code}), first those of ${item.output}.`);
    warned = true;
  }
}

/**
 * Drops setuid and setgid unless the file has its archived owner or group, so that a program cannot gain the rights of
 * whoever fetched it.
 */
function safeMode(file: number, item: Item): number {
  if ((item.mode & (SETUID | SETGID)) === 0) return item.mode;
  const { uid, gid } = fstatSync(file);
  return item.mode & ~(uid === item.uid ? 0 : SETUID) & ~(gid === item.gid ? 0 : SETGID);
}

export function setFileAttributes(file: number, item: Item): void {
  whereAllowed(item, () => fchmodSync(file, safeMode(file, item)));
  whereAllowed(item, () => futimesSync(file, accessedAt, timeArgument(item.mtime)));
}

/** For a directory or a symbolic link. */
export function setAttributes(path: PathLike, item: Item): void {
  if (item.type === "directory") whereAllowed(item, () => chmodSync(path, item.mode));
  whereAllowed(item, () => lutimesSync(path, accessedAt, timeArgument(item.mtime)));
}

/**
 * The mode and times for SecondWriter. Undefined for setuid, setgid or a time before 1970, which it does not handle.
 */
export function plainAttributes({ mode, mtime }: Item): { mode: number; times: [number, number] } | undefined {
  return mode & (SETUID | SETGID) || mtime < 0 ? undefined : { mode, times: [accessedAt, mtime + HALF_MICROSECOND] };
}
