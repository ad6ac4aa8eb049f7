/** Makes all that the package holds. npm runs it before it packs, and when it installs from a git URL. */

import { rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { bundleCommand, DIST } from "./bundle.ts";
import { succeed } from "./processes.ts";
import { ROOT } from "./root.ts";

// A plain `npm install` comes here too, and must leave the chunks of a firn that is running.
if (["pack", "publish"].includes(process.env.npm_command ?? "")) rmSync(DIST, { recursive: true, force: true });

await Promise.all([
  bundleCommand(),
  build({
    entryPoints: [join(ROOT, "shared/public.ts")],
    outfile: join(DIST, "client.js"),
    bundle: true,
    format: "esm",
    platform: "neutral",
    target: "es2023",
  }),
  succeed(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.client.json"], { cwd: ROOT }),
]);
