import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../../scripts/root.ts";
import { tempFolder } from "../support/temp.ts";

function checkFolders(imports: Record<string, string>) {
  const root = tempFolder();
  for (const part of ["cli", "functions", "infra", "shared", "web"]) mkdirSync(join(root, part));
  for (const [file, imported] of Object.entries(imports)) {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), `import type { X } from "${imported}";\n`);
  }
  const args = ["--import", "tsx", "scripts/check-folders.ts", root];
  return spawnSync(process.execPath, args, { cwd: ROOT, encoding: "utf8" });
}

it("lints a ring of folders at any depth, and allows a folder to use the files above it", () => {
  const chain = { "cli/a/b/one.ts": "../c/two.ts", "cli/a/c/three.ts": "../d/e/four.ts", "cli/a/top.ts": "./b/one.ts" };
  expect(checkFolders({ ...chain, "cli/a/d/five.ts": "../top.ts" }).status).toBe(0);
  expect(checkFolders({ ...chain, "cli/a/d/five.ts": "../b/six.ts" })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("cli/a/d/five.ts imports cli/a/b/six.ts"),
  });
});

it("removes objects in one file alone", () => {
  const files = readdirSync(join(ROOT, "functions"), { recursive: true, encoding: "utf8" });
  const removers = files.filter(
    (name) =>
      name.endsWith(".ts") &&
      !name.startsWith("stores/") &&
      /\b(objects|store|mirror|target)\??\.delete\(/.test(readFileSync(join(ROOT, "functions", name), "utf8")),
  );
  expect(removers).toEqual(["core/removal/remove.ts"]);
});

it("has every file and folder that the architecture page names", () => {
  const tracked = ["cli", "functions", "infra", "shared", "web"].flatMap((part) =>
    readdirSync(join(ROOT, part), { recursive: true, encoding: "utf8" }).map((name) => `/${part}/${name}/`),
  );
  const page = readFileSync(join(ROOT, "docs/architecture.md"), "utf8");
  const inTheBucket = ["index/", "copies/", "repairs/"];
  const named = [...page.matchAll(/`([a-z][\w/-]*(?:\/|\.ts))`/g)].map(([, path]) => path);
  expect(named.length).toBeGreaterThan(80);
  const exists = (path: string) => tracked.some((one) => one.includes(`/${path.replace(/\/$/, "")}/`));
  expect(named.filter((path) => !exists(path) && !inTheBucket.includes(path))).toEqual([]);
});
