/** ~/.slk/slk-cli.log, where scripts look for the archive report. */

import { appendFileSync, mkdirSync } from "node:fs";
import { homedir, hostname } from "node:os";
import { join } from "node:path";
import { messageOf } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { warn } from "../../terminal/output.ts";
import { localTime } from "./formats.ts";

let hasFailed = false;

/** One write, so that the entries of jobs that run side by side stay whole. A full home does not stop the work. */
export function logEntry(level: "INFO" | "ERROR", message: string, further: string[] = []): void {
  const first = `${localTime(Date.now() / 1000)} ${hostname()} ${process.pid} ${level.padEnd(5)} ${message}`;
  const folder = join(homedir(), ".slk");
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    appendFileSync(join(folder, "slk-cli.log"), `${[first, ...further].map(printable).join("\n")}\n`, { mode: 0o600 });
  } catch (error) {
    if (!hasFailed) warn(`The log in ${folder} cannot be written: ${messageOf(error)}`);
    hasFailed = true;
  }
}

export function logError(error: unknown): void {
  logEntry("ERROR", messageOf(error).replaceAll("\n", " "));
}

/** Wraps an action, so that the log has its failure. */
export function logged<Args extends unknown[]>(
  action: (...args: Args) => Promise<void>,
): (...args: Args) => Promise<void> {
  return (...args) =>
    action(...args).catch((error) => {
      logError(error);
      throw error;
    });
}
