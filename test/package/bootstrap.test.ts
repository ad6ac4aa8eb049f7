import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../../scripts/root.ts";
import { makeTree } from "../support/tree.ts";
import { npm } from "./checkout.ts";

it("installs again only when a locked package is missing", async () => {
  // One dependency shows it as well as all of them, in a tenth of the time.
  const { engines, devDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const scripts = { build: "node scripts/bootstrap.mjs" };
  const manifest = { engines, scripts, devDependencies: { commander: devDependencies.commander } };
  const project = makeTree({ "package.json": JSON.stringify(manifest) });
  cpSync(join(ROOT, "scripts/bootstrap.mjs"), join(project, "scripts/bootstrap.mjs"));
  await npm(project, "install");
  const marker = join(project, "node_modules/marker");
  writeFileSync(marker, "");
  await npm(project, "run", "build");
  expect(existsSync(marker)).toBe(true);

  rmSync(join(project, "node_modules/commander"), { recursive: true });
  await npm(project, "run", "build");
  expect(existsSync(join(project, "node_modules/commander"))).toBe(true);
});
