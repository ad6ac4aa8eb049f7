import { join } from "node:path";
import { buildSync } from "esbuild";
import { REQUIRE, ROOT } from "../scripts/bundle.ts";

/**
 * Bundles functions/handlers/NAME.ts, with the pinned SDK, into a folder of its own, and returns the folder.
 * (The CDK's NodejsFunction runs esbuild through a shell, and falls back to Docker.)
 */
export function bundleHandler(name: string, outdir: string): string {
  const folder = join(outdir, "bundles", name);
  buildSync({
    absWorkingDir: ROOT,
    entryPoints: [`functions/handlers/${name}.ts`],
    outfile: join(folder, "index.mjs"),
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node24",
    // The SDK's ES modules shed the commands that are not used.
    mainFields: ["module", "main"],
    banner: { js: REQUIRE },
  });
  return folder;
}
