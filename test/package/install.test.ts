import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { launch, servedUrl, succeed } from "../../scripts/processes.ts";
import { ROOT } from "../../scripts/root.ts";
import { VERSION } from "../../shared/version.ts";
import { seededBytes } from "../support/bytes.ts";
import { atEnd } from "../support/cleanup.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";
import { freshClone, npm } from "./checkout.ts";

const TOKEN = "firn_the-token-of-the-package-tests";

const PROGRAM = `
import { FirnClient, FirnError, type Package } from "firn";

export async function report(url: string, token: string) {
  const client = new FirnClient({ url, token });
  const found: Package = await client.package("run");
  // @ts-expect-error: this would compile if the types had come through as any
  found.totals.files satisfies string;
  const missing = await client.package("other").catch((error) => error instanceof FirnError && error.code);
  return [found.totals.files, missing].join(" ");
}
`;

const specs = {};

beforeAll(async () => {
  const clone = await freshClone();
  // Each install of all packages takes a minute, and fresh-clone.test.ts tests that one.
  symlinkSync(join(ROOT, "node_modules"), join(clone, "node_modules"));
  await npm(clone, "pack");
  specs["npm pack"] = join(clone, `firn-${VERSION}.tgz`);
  specs["a git URL"] = `git+file://${clone}`;
});

/** Leaves the service running, with the package "run" in it. */
async function expectWholeCycle(firn: string): Promise<string> {
  const cwd = makeTree({ "run/notes.txt": "notes\n", "run/raw/data.bin": seededBytes(100_000) });
  const env = { FIRN_HOME: tempFolder() };
  const server = launch(firn, ["serve", "--port", "0"], { cwd, env: { ...env, FIRN_ADMIN_TOKEN: TOKEN } });
  atEnd(() => server.kill());
  const url = await servedUrl(server);
  await succeed(firn, ["archive", "run", "--id", "run"], { cwd, env });
  await succeed(firn, ["get", "run", "-C", "back"], { cwd, env });
  expect(snapshot(join(cwd, "back/run"))).toEqual(snapshot(join(cwd, "run")));
  return url;
}

it("installed from npm pack into a project, it serves, archives and gets, and exports the client with its types", async () => {
  const cwd = makeTree({ "package.json": '{ "type": "module" }', "report.ts": PROGRAM });
  await npm(cwd, "install", specs["npm pack"]);
  const url = await expectWholeCycle(join(cwd, "node_modules/.bin/firn"));

  await succeed(join(ROOT, "node_modules/.bin/tsc"), ["--strict", "--module", "nodenext", "report.ts"], { cwd });
  const call = `import("./report.js").then(({ report }) => report("${url}", "${TOKEN}")).then(console.log)`;
  expect((await succeed(process.execPath, ["-e", call], { cwd })).stdout).toBe("2 not-found\n");
});

it.each(["npm pack", "a git URL"])("installed from %s with -g, it serves, archives and gets", async (source) => {
  const prefix = tempFolder();
  await npm(tempFolder(), "install", "--global", "--prefix", prefix, specs[source]);
  await expectWholeCycle(join(prefix, "bin/firn"));
});
