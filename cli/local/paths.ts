import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { escapeName, escapeText, isPlainName, unescapeName } from "../../shared/names/escape.ts";

/** An escaped path as node:fs takes it. Only a Buffer can carry bytes that are not UTF-8. */
export function toDisk(escaped: string): string | Buffer {
  return escaped.includes("\\") ? Buffer.from(unescapeName(escaped)) : escaped;
}

/** Escapes a name that node:fs read with `encoding: "latin1"`, which keeps every byte and is faster than Buffers. */
export function fromDisk(latin1: string): string {
  return isPlainName(latin1) ? latin1 : escapeName(Buffer.from(latin1, "latin1"));
}

/** A local path from the command line, escaped and with "/" between its parts, ready for joinPath and toDisk. */
export function fromArgument(path: string): string {
  return escapeText(process.platform === "win32" ? path.replaceAll("\\", "/") : path);
}

/** A path under FIRN_HOME, which holds the profile, the log, the caches and the default data folder. */
export function homePath(...names: string[]): string {
  return resolve(process.env.FIRN_HOME || join(homedir(), ".firn"), ...names);
}
