/** Python tools for the test suites, each in a virtual environment of its own. */

import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { succeed } from "./processes.ts";
import { cachedTool } from "./tool-cache.ts";

/**
 * The folder with the programs of a virtual environment, `python` among them. The requirements file must pin every
 * package, indirect ones too, because nothing else is installed. Packages come from wherever pip is set to look.
 */
export async function pythonEnvironment(requirements: string): Promise<string> {
  const { stdout: interpreter } = await succeed("python3", ["-c", "import sys; print(sys.executable, sys.version)"]);
  const hash = createHash("sha256")
    .update(await readFile(requirements))
    .update(interpreter)
    .digest("hex");
  const folder = await cachedTool(`${basename(requirements, ".txt")}-${hash.slice(0, 16)}`, async (into) => {
    await succeed("python3", ["-m", "venv", into]);
    await succeed(join(into, "bin", "pip"), ["install", "--no-deps", "--no-compile", "--requirement", requirements]);
  });
  return join(folder, "bin");
}

export async function intakeEsmPython(): Promise<string> {
  return join(await pythonEnvironment(join(import.meta.dirname, "intake-esm.txt")), "python");
}

export async function schemathesis(): Promise<string> {
  return join(await pythonEnvironment(join(import.meta.dirname, "schemathesis.txt")), "schemathesis");
}

export async function bagitPython(): Promise<string> {
  return join(await pythonEnvironment(join(import.meta.dirname, "bagit.txt")), "python");
}
