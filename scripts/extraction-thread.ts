import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** Bundled CommonJS packages call `require` for Node's own modules. */
export const REQUIRE =
  'import { createRequire as newRequire } from "node:module";const require = newRequire(import.meta.url);';

export function writeAtomically(path: string, contents: Uint8Array, mode: number): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, contents, { mode });
  renameSync(draft, path);
}

/** Writes extraction-thread.mjs into the folder of a bundle, and each parser's library as a chunk that is loaded late. */
export function bundleExtractionThread(folder: string): void {
  const { outputFiles } = buildSync({
    absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
    entryPoints: { "extraction-thread": "functions/extraction/thread.ts" },
    outdir: folder,
    outExtension: { ".js": ".mjs" },
    chunkNames: "extraction/[name]-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20.19",
    charset: "utf8",
    banner: { js: REQUIRE },
    write: false,
  });
  const isEntry = ({ path }: { path: string }): number => Number(path.endsWith("extraction-thread.mjs"));
  for (const { path, contents } of outputFiles.sort((a, b) => isEntry(a) - isEntry(b)))
    writeAtomically(path, contents, 0o644);
}
