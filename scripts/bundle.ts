import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { bundleExtractionThread, REQUIRE, writeAtomically } from "./extraction-thread.ts";
import { webAssetsDefinition } from "./web-assets.ts";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const DIST = join(ROOT, "dist");

/**
 * Builds the command into a folder inside the checkout, where libsql can be found, and returns its entry file.
 * A running firn loads chunks late, so they are named by content and never removed, and the entry is replaced last.
 */
export async function bundleCommand(folder = DIST): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: ["cli/firn.ts"],
    outdir: folder,
    chunkNames: "chunks/[name]-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20.19",
    external: ["libsql", "@duckdb/node-api"],
    define: webAssetsDefinition(),
    banner: { js: REQUIRE },
    write: false,
  });
  bundleExtractionThread(folder);
  const entry = join(folder, "firn.js");
  const isEntry = ({ path }: { path: string }): boolean => path === entry;
  for (const { path, contents } of outputFiles.filter((file) => !isEntry(file))) writeAtomically(path, contents, 0o644);
  for (const { path, contents } of outputFiles.filter(isEntry)) writeAtomically(path, contents, 0o755);
  return entry;
}
