import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, it } from "vitest";

const { assembly } = inject("aws");
const { Resources } = JSON.parse(readFileSync(join(assembly, "Firn.template.json"), "utf8"));

function bundleOf(name) {
  const { Properties } =
    Resources[Object.keys(Resources).find((id) => new RegExp(`^${name}Function[0-9A-F]{8}$`).test(id))];
  const folder = join(assembly, `asset.${Properties.Code.S3Key.replace(".zip", "")}`);
  const files = readdirSync(folder, { recursive: true });
  expect(files.reduce((sum, file) => sum + statSync(join(folder, file)).size, 0)).toBeLessThan(250e6);
  return { files, architectures: Properties.Architectures };
}

it.each(["Api", "Sweep"])("bundles %s as one file, for arm64", (name) => {
  expect(bundleOf(name)).toEqual({ files: ["index.mjs"], architectures: ["arm64"] });
});

it.each(["Search", "Worker"])("bundles %s with DuckDB, for x86_64", (name) => {
  const { files, architectures } = bundleOf(name);
  expect(files).toContain(join("node_modules/@duckdb/node-bindings-linux-x64/libduckdb.so"));
  expect(architectures).toEqual(["x86_64"]);
});
