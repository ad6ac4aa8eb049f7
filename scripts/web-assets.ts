import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { buildSync } from "esbuild";
import { ROOT } from "./root.ts";

const WEB = join(ROOT, "web");
const ENTRIES = ["site.css", "site.ts", "upload/page.ts", "upload/worker.ts"];

/** The browser's scripts and styles by file name, as esbuild's `define` puts them into a bundle of the service. */
export function webAssetsDefinition(): { FIRN_WEB_ASSETS: string } {
  const { outputFiles } = buildSync({
    entryPoints: ENTRIES.map((entry) => ({ in: join(WEB, entry), out: entry.replace(/\.\w+$/, "").replace("/", "-") })),
    outdir: WEB,
    bundle: true,
    minify: true,
    format: "esm",
    target: ["es2022", "chrome111", "firefox115", "safari16.4"],
    write: false,
  });
  const assets = Object.fromEntries(outputFiles.map(({ path, text }) => [basename(path), text]));
  return {
    FIRN_WEB_ASSETS: JSON.stringify(
      JSON.stringify({ ...assets, "icon.svg": readFileSync(join(WEB, "icon.svg"), "utf8") }),
    ),
  };
}
