import { buildSync } from "esbuild";
import { FOR_NODE, writeBundle } from "./node-bundle.ts";

/** Writes extraction-thread.mjs into the folder of a bundle, and each parser's library as a chunk that is loaded late. */
export function bundleExtractionThread(folder: string): void {
  const { outputFiles } = buildSync({
    ...FOR_NODE,
    entryPoints: { "extraction-thread": "functions/discovery/extraction/thread.ts" },
    outdir: folder,
    outExtension: { ".js": ".mjs" },
    chunkNames: "extraction/[name]-[hash]",
    splitting: true,
    charset: "utf8",
    write: false,
  });
  writeBundle(outputFiles, "extraction-thread.mjs");
}
