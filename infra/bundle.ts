/** The functions' code. (The CDK's NodejsFunction runs esbuild through a shell, and falls back to Docker.) */

import { copyFile, link, mkdir, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { FileSystem } from "aws-cdk-lib";
import { build } from "esbuild";
import { bundleExtractionThread } from "../scripts/extraction-thread.ts";
import { FOR_NODE } from "../scripts/node-bundle.ts";
import { webAssetsDefinition } from "../scripts/web-assets.ts";
import { FirnError } from "../shared/errors.ts";
import { MiB } from "../shared/limits.ts";
import { type Binding, linuxBinding } from "./duckdb-binding.ts";
import type { StackSettings } from "./settings.ts";

/** Lambda's limit on a function's code, unzipped. */
const MAX_BUNDLE_BYTES = 250 * MiB;

/** A function, by the name of its file in functions/handlers. */
type Entry = "api" | "search" | "worker" | "sweep";

export interface Bundle {
  entry: Entry;
  folder: string;
  /** Changes whenever the content does. */
  hash: string;
  architecture: StackSettings["searchArchitecture"];
}

export type Bundles = Record<Entry, Bundle>;

async function addBinding(folder: string, binding: Binding): Promise<void> {
  const target = join(folder, "node_modules", binding.name);
  await mkdir(target, { recursive: true });
  for (const file of await readdir(binding.folder)) {
    const [from, to] = [join(binding.folder, file), join(target, file)];
    await link(from, to).catch(() => copyFile(from, to));
  }
}

async function checkSize(entry: Entry, folder: string): Promise<void> {
  let bytes = 0;
  for (const file of await readdir(folder, { recursive: true })) bytes += (await stat(join(folder, file))).size;
  if (bytes <= MAX_BUNDLE_BYTES) return;
  const sizes = `${Math.ceil(bytes / MiB)} MiB, and Lambda takes ${MAX_BUNDLE_BYTES / MiB}`;
  throw new FirnError("too-large", `The ${entry} function's bundle has ${sizes}. See what grew in ${folder}.`);
}

/** Bundles one function into a folder of its own, with our pinned AWS SDK and not the one that Lambda provides. */
async function bundleHandler(entry: Entry, outdir: string, binding?: Binding): Promise<Omit<Bundle, "architecture">> {
  const folder = join(outdir, "bundles", entry);
  await rm(folder, { recursive: true, force: true });
  await build({
    ...FOR_NODE,
    entryPoints: [`functions/handlers/${entry}.ts`],
    outfile: join(folder, "index.mjs"),
    target: "node24",
    // The SDK's ES modules shed the commands that are not used.
    mainFields: ["module", "main"],
    external: ["@duckdb/node-bindings-*"],
    define: webAssetsDefinition(),
  });
  if (entry === "worker") bundleExtractionThread(folder);
  // The binding's integrity stands for its 70 MB, which are then never read for a hash.
  const hash = FileSystem.fingerprint(folder, { extraHash: binding?.integrity });
  if (binding) await addBinding(folder, binding);
  await checkSize(entry, folder);
  return { entry, folder, hash };
}

/** A bundle with no native code runs on arm64, which costs less. */
export async function bundleHandlers({ searchArchitecture }: StackSettings, outdir: string): Promise<Bundles> {
  const binding = await linuxBinding(searchArchitecture);
  const plain = async (entry: Entry): Promise<Bundle> => ({
    ...(await bundleHandler(entry, outdir)),
    architecture: "arm64",
  });
  const native = async (entry: Entry): Promise<Bundle> => ({
    ...(await bundleHandler(entry, outdir, binding)),
    architecture: searchArchitecture,
  });
  const [api, search, worker, sweep] = await Promise.all([
    plain("api"),
    native("search"),
    native("worker"),
    plain("sweep"),
  ]);
  return { api, search, worker, sweep };
}
