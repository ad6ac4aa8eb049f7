import { once } from "node:events";
import { printable } from "../../shared/names/escape.ts";
import { log } from "./log.ts";

const CLEAR_LINE = "\r\x1b[K";
let statusShown = false;

const safeLines = (text: string): string => text.split("\n").map(printable).join("\n");

/** Draws a line on a terminal's standard error that the next output replaces. An empty text removes it. */
export function showStatus(text: string): void {
  if (!statusShown && text === "") return;
  process.stderr.write(CLEAR_LINE + printable(text).slice(0, (process.stderr.columns || 80) - 1));
  statusShown = text !== "";
}

/** Writes text that is already safe to standard output, and waits for a slow reader. */
export async function write(output: string | Uint8Array): Promise<void> {
  if (process.stdout.isTTY) showStatus("");
  const hasRoom = process.stdout.write(output);
  if (!hasRoom) await once(process.stdout, "drain");
}

/** Results: one line each, with control characters made visible. */
export function print(lines: string | string[]): Promise<void> {
  return write([lines].flat().reduce((text, line) => `${text}${printable(line)}\n`, ""));
}

/** Compact JSON that is safe to show on a terminal. */
export function jsonText(value: unknown): string {
  const unicodeEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[\x7f-\x9f\u2028-\u202e]/g, unicodeEscape);
}

/** Results for programs: compact JSON, one value a line. */
export function printJson(values: unknown[]): Promise<void> {
  return write(values.map((value) => `${jsonText(value)}\n`).join(""));
}

/** A message for the person, on standard error and in the log. */
export function say(message: string): void {
  showStatus("");
  process.stderr.write(`${safeLines(message)}\n`);
  log(safeLines(message));
}

export function warn(message: string): void {
  say(`firn: warning: ${message}`);
}

/** The text that follows a command's options in its help. */
export function examples(...commands: string[]): string {
  return `\n${commands.length === 1 ? "Example" : "Examples"}:\n${commands.map((command) => `  $ ${command}`).join("\n")}`;
}
