import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { shellWord } from "../../shared/text/messages.ts";
import { bundleCommand } from "../bundle.ts";
import { cleanEnvironment } from "../processes.ts";
import { scratchFolder, withServer } from "../sandbox.ts";
import { STEPS, type Step } from "./steps.ts";

const entry = await bundleCommand();
const cwd = scratchFolder("demo");
const home = join(cwd, "home");

function show({ say, write = {}, run, exit = 0 }: Step): void {
  console.log(`\n# ${say}`);
  for (const [path, content] of Object.entries(write)) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), content);
  }
  const env = { ...cleanEnvironment(), FIRN_HOME: home };
  for (const args of run) {
    console.log(`\n$ firn ${args.map(shellWord).join(" ")}`);
    const { status } = spawnSync(process.execPath, [entry, ...args], { cwd, env, stdio: "inherit" });
    if (status !== exit) throw new Error(`The command exited with ${status}, not ${exit}.`);
  }
}

await withServer(entry, home, async (url) => {
  console.log(`# A service runs at ${url}. All that this demo makes lies in ${cwd}, and is removed at the end.`);
  for (const step of STEPS) show(step);
});
console.log("\n# That was the whole cycle. `npm start` runs a service that keeps its data.");
