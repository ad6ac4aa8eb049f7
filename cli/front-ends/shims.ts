import { chmodSync, lstatSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FirnError } from "../../shared/errors.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { makeFolder } from "../local/files.ts";
import { reasonOf } from "../source/roots.ts";

export const SHIMMED = ["slk", "slk_helpers", "packems", "dmftar"];

const HEAD = "#!/bin/sh\n# Written by `firn shims`";
const MAX_SHIM_BYTES = 65_536;

/** It names Node and this program in full, since a batch job's PATH may have neither. */
function shimText(name: string): string {
  const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1, 2), name];
  return `${HEAD}, format 1.\nexec ${command.map(shellWord).join(" ")} "$@"\n`;
}

function isForeign(path: string): boolean {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return false;
  return !found.isFile() || found.size > MAX_SHIM_BYTES || !readFileSync(path, "latin1").startsWith(HEAD);
}

/** Replaces earlier shims, and nothing else. Returns their paths. */
export function writeShims(directory: string): string[] {
  if (directory === "") throw new FirnError("invalid", "The directory's name is empty. Is a shell variable not set?");
  try {
    makeFolder(directory);
    const foreign = SHIMMED.map((name) => join(directory, name)).find(isForeign);
    if (foreign)
      throw new FirnError("conflict", `${foreign} is no shim, so nothing was written. Name another directory.`);
    return SHIMMED.map((name) => {
      const path = join(directory, name);
      writeFileSync(path, shimText(name));
      chmodSync(path, 0o755);
      return path;
    });
  } catch (cause) {
    if (cause instanceof FirnError) throw cause;
    throw new FirnError("invalid", `Cannot write into ${directory}: ${reasonOf(cause)}.`, { cause });
  }
}
