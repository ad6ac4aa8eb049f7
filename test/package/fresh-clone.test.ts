import { spawn } from "node:child_process";
import { once } from "node:events";
import { beforeAll, expect, it, vi } from "vitest";
import { cleanEnvironment, succeed } from "../../scripts/processes.ts";
import { atEnd } from "../support/cleanup.ts";
import { tempFolder } from "../support/temp.ts";
import { freshClone, NPM_ENV } from "./checkout.ts";

let clone: string;

beforeAll(async () => {
  clone = await freshClone();
});

it("npm start installs, builds, serves and names the next command, and Ctrl-C stops it", async () => {
  const env = { FIRN_HOME: tempFolder() };
  // In a process group of its own, since Ctrl-C goes to a whole group.
  const start = spawn("npm", ["start", "--", "--port", "0"], {
    cwd: clone,
    env: { ...cleanEnvironment(), ...NPM_ENV, ...env },
    detached: true,
  });
  const closed = once(start, "close");
  atEnd(() => start.stdout.closed || process.kill(-start.pid, "SIGKILL"));
  let output = "";
  for (const stream of [start.stdout, start.stderr]) stream.on("data", (text) => (output += text));
  await vi.waitUntil(() => output.includes("node dist/firn.js ") || start.exitCode !== null, 300_000);
  expect(output).toContain("node dist/firn.js archive");
  await succeed("node", ["dist/firn.js", "archive", "docs"], { cwd: clone, env });

  process.kill(-start.pid, "SIGINT");
  await closed;
  await expect(fetch(/http:\/\/127\.0\.0\.1:\d+/.exec(output)[0])).rejects.toThrow("fetch failed");
});
