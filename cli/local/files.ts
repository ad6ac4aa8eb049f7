import { mkdirSync, readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { FirnError, messageOf, systemCode } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { decodeText } from "../../shared/text/decode.ts";

/** A small file that a person wrote, in whatever encoding it was saved. */
export function readTextFile(path: string): string {
  try {
    if (statSync(path).size > MiB) throw new Error("it is larger than 1 MiB");
    return decodeText(readFileSync(path));
  } catch (cause) {
    throw new FirnError("invalid", `Cannot read ${path}: ${messageOf(cause)}`, { cause });
  }
}

export function readJsonFile(path: string): unknown {
  const text = readTextFile(path);
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new FirnError("invalid", `${path} is not JSON: ${messageOf(cause)}`, { cause });
  }
}

function makeOne(path: string): boolean {
  try {
    mkdirSync(path);
    return true;
  } catch (error) {
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return false;
    throw error;
  }
}

/**
 * As `mkdir -p`; true if the folder is new. Node's own `recursive` spins for ever where a parent exists and mkdir
 * still answers ENOENT, as below /proc or in a working directory that was removed.
 */
export function makeFolder(path: string): boolean {
  try {
    return makeOne(path);
  } catch (error) {
    if (systemCode(error) !== "ENOENT" || dirname(path) === path) throw error;
    makeFolder(dirname(path));
    return makeOne(path);
  }
}
