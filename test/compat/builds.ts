/** The release and today's code, each reached only as a user reaches it: by its command and its published client. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, inject } from "vitest";
import { launch, type Outcome, type Running, type RunOptions, servedUrl } from "../../scripts/processes.ts";
import { ROOT } from "../../scripts/root.ts";
import { atEnd } from "../support/cleanup.ts";
import { firnEntry } from "../support/firn.ts";
import { tempFolder } from "../support/temp.ts";

export const ADMIN_TOKEN = `firn_${"compat".padEnd(43, "0")}`;

export interface Build {
  /** The command's file. */
  entry: string;
  /** The files that `import ... from "firn"` leads to. */
  client: string;
  types: string;
}

function buildIn(folder: string, entry: string): Build {
  const { exports } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  return { entry, client: join(folder, exports["."].default), types: join(folder, exports["."].types) };
}

export const RELEASE = buildIn(inject("releaseFolder"), join(inject("releaseFolder"), "dist/firn.js"));
export const TODAY = buildIn(ROOT, firnEntry());

export function spawn({ entry }: Build, args: string[], { cwd, env, input }: RunOptions = {}): Running {
  const home = env?.FIRN_HOME ?? tempFolder();
  // The front ends keep their logs under HOME.
  const options = { cwd: cwd ?? home, env: { HOME: home, FIRN_HOME: home, ...env }, input };
  const running = launch(process.execPath, [entry, ...args], options);
  atEnd(() => running.kill());
  return running;
}

export function exportsOf({ client }: Build) {
  return import(pathToFileURL(client).href);
}

export async function clientOf(build: Build, url: string, token?: string) {
  const { FirnClient } = await exportsOf(build);
  return new FirnClient({ url, token, retry: { patienceMs: 30_000 } });
}

export interface Server {
  url: string;
  kill(signal?: NodeJS.Signals): Promise<Outcome>;
}

export async function serve(build: Build, args: string[], env = {}): Promise<Server> {
  const running = spawn(build, ["serve", "--port", "0", ...args], { env: { FIRN_ADMIN_TOKEN: ADMIN_TOKEN, ...env } });
  return { url: await servedUrl(running), kill: running.kill };
}

/** Runs one build's commands. A line is split at its spaces; words that hold spaces follow it. */
export function commandsOf(build: Build, options: RunOptions) {
  const exits = async (code: number, line: string, ...words: string[]): Promise<string> => {
    const outcome = await spawn(build, [...line.split(" "), ...words], options).done;
    expect(outcome.code, `firn ${line}\n${outcome.stdout}${outcome.stderr}`).toBe(code);
    return outcome.stdout.trimEnd();
  };
  return Object.assign((line: string, ...words: string[]) => exits(0, line, ...words), { exits });
}

export async function all<T>(pages: AsyncIterable<T[]>): Promise<T[]> {
  const items: T[] = [];
  for await (const page of pages) items.push(...page);
  return items;
}

/** For `vi.waitFor`. It only catches a hang. */
export const PATIENCE = { timeout: 60_000, interval: 100 };
