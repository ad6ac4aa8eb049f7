import { inject } from "vitest";
import { launch, type Outcome, type Running, type RunOptions } from "../../scripts/processes.ts";
import { atEnd } from "./cleanup.ts";
import { tempFolder } from "./temp.ts";

/** The built command, for tests that start it through another program. */
export function firnEntry(): string {
  const entry = inject("firnEntry");
  if (!entry) throw new Error("This suite does not build firn. Tests of the command belong in test/e2e.");
  return entry;
}

/** Starts the built firn with no service set, and an empty FIRN_HOME and working folder unless they are given. */
export function spawnFirn(args: string[], { cwd, env, input }: RunOptions = {}): Running {
  const running = launch(process.execPath, [firnEntry(), ...args], {
    cwd: cwd ?? tempFolder(),
    env: { ...env, FIRN_HOME: env?.FIRN_HOME ?? tempFolder() },
    input,
  });
  atEnd(() => running.kill());
  return running;
}

export function runFirn(args: string[], options?: RunOptions): Promise<Outcome> {
  return spawnFirn(args, options).done;
}

/** The values that a `--json` run printed. */
export function jsonLines(stdout: string) {
  return stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
