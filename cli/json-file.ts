import { readFileSync, statSync } from "node:fs";
import { FirnError, messageOf } from "../shared/errors.ts";
import { MiB } from "../shared/limits.ts";
import { decodeText } from "../shared/text.ts";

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
