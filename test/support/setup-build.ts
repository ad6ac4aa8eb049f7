import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bundleCommand } from "../../scripts/bundle.ts";
import { ROOT } from "../../scripts/root.ts";

/** Each run tests a build of its own, so that neither an edit nor another run changes the program under it. */
export default async function setup(project) {
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".cache", "build-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  project.provide("firnEntry", await bundleCommand(folder));
  project.onTestsRerun(async () => void (await bundleCommand(folder)));
}
