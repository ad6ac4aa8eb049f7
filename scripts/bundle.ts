import { join } from "node:path";
import { build } from "esbuild";
import { bundleExtractionThread } from "./extraction-thread.ts";
import { FOR_NODE, writeBundle } from "./node-bundle.ts";
import { ROOT } from "./root.ts";
import { webAssetsDefinition } from "./web-assets.ts";

export const DIST = join(ROOT, "dist");

/**
 * Builds the command into a folder inside the checkout, where libsql can be found, and returns its entry file.
 * A running firn loads chunks late, so they are named by content and never removed.
 */
export async function bundleCommand(folder = DIST): Promise<string> {
  const { outputFiles } = await build({
    ...FOR_NODE,
    entryPoints: ["cli/firn.ts"],
    outdir: folder,
    chunkNames: "chunks/[name]-[hash]",
    splitting: true,
    external: ["libsql", "@duckdb/node-api"],
    define: webAssetsDefinition(),
    write: false,
  });
  const writerThread = await build({
    ...FOR_NODE,
    entryPoints: ["cli/destination/writer-thread.ts"],
    // A thread starts about 10 ms sooner without the loader of ES modules.
    format: "cjs",
    banner: {},
    outfile: join(folder, "writer-thread.cjs"),
    write: false,
  });
  writeBundle(writerThread.outputFiles, "writer-thread.cjs");
  bundleExtractionThread(folder);
  writeBundle(outputFiles, "firn.js", 0o755);
  return join(folder, "firn.js");
}
