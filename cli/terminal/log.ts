import { mkdirSync, openSync, writeSync } from "node:fs";
import { homePath } from "../local/paths.ts";

const SECRETS: [RegExp, string][] = [
  [/("--(?:[\w-]*-)?(?:token|secret)(?:","|=))[^"]*/g, "$1[hidden]"],
  [/firn_[\w-]{20,}/g, "[hidden]"],
  [/(https?:\/\/)[^\s/@"]+@/g, "$1[hidden]@"],
  [/(https?:\/\/[^\s?#"]*[?#])[^\s"]+/g, "$1[hidden]"],
];

let file: number | null | undefined;

/** Appends to the day's log under FIRN_HOME. A home that is read-only or full does not stop the work. */
export function log(message: string): void {
  const now = new Date().toISOString();
  try {
    if (file === undefined) {
      mkdirSync(homePath("log"), { recursive: true, mode: 0o700 });
      file = openSync(homePath("log", `${now.slice(0, 10)}.log`), "a", 0o600);
    }
    const safe = SECRETS.reduce((text, [secret, hidden]) => text.replace(secret, hidden), message);
    if (file !== null) writeSync(file, `${now} [${process.pid}] ${safe}\n`);
  } catch {
    file = null;
  }
}
