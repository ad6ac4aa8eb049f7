/** DuckDB's native code for Lambda, which npm installs only on a Linux machine with the same processor. */

import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "../scripts/root.ts";
import { cachedTool } from "../scripts/tool-cache.ts";
import { FirnError, messageOf } from "../shared/errors.ts";
import type { StackSettings } from "./settings.ts";

export interface Binding {
  /** The name of the npm package. */
  name: string;
  folder: string;
  integrity: string;
}

const run = promisify(execFile);
const readJson = async <T>(...path: string[]): Promise<T> => JSON.parse(await readFile(join(...path), "utf8"));

async function fetchPackage(spec: string, integrity: string, cwd: string): Promise<void> {
  // On Windows, npm is a batch file.
  const { stdout } = await run("npm", ["pack", spec, "--json"], { cwd, shell: process.platform === "win32" });
  const [{ filename }] = JSON.parse(stdout);
  const tarball = join(cwd, filename);
  const hash = createHash("sha512").update(await readFile(tarball));
  if (`sha512-${hash.digest("base64")}` !== integrity) throw new Error("it is not what package-lock.json names.");
  await run("tar", ["-xzf", filename, "--strip-components=1"], { cwd });
  await rm(tarball);
}

/** The version in package-lock.json: from node_modules, or else fetched once into the user's cache. */
export async function linuxBinding(architecture: StackSettings["searchArchitecture"]): Promise<Binding> {
  const cpu = architecture === "arm64" ? "arm64" : "x64";
  const name = `@duckdb/node-bindings-linux-${cpu}`;
  type Locked = { version: string; integrity: string };
  const { packages } = await readJson<{ packages: Record<string, Locked> }>(ROOT, "package-lock.json");
  const locked = packages[`node_modules/${name}`];
  if (!locked) throw new FirnError("invalid", `package-lock.json lacks ${name}. Restore it from the repository.`);
  const { version, integrity } = locked;
  const installed = join(ROOT, "node_modules", name);
  const present = await readJson<Locked>(installed, "package.json").catch(() => undefined);
  if (present?.version === version) return { name, folder: installed, integrity };
  const spec = `${name}@${version}`;
  const folder = await cachedTool(`duckdb-linux-${cpu}-${version}`, (into) =>
    fetchPackage(spec, integrity, into),
  ).catch((cause) => {
    const next = "The first synthesis on this machine needs npm, its registry and tar.";
    throw new FirnError("unavailable", `Cannot fetch ${spec}: ${messageOf(cause)}\n${next}`, { cause });
  });
  return { name, folder, integrity };
}
