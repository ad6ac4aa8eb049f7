import { readFileSync } from "node:fs";

/** The first code block under a heading of a page in docs/, so that a test runs it as printed. */
export function codeUnder(page: string, heading: string): string {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  const code = /```\w+\n([\s\S]*?)```/.exec(text.split(`# ${heading}\n`)[1] ?? "")?.[1];
  if (!code) throw new Error(`docs/${page} has no code under "${heading}".`);
  return code;
}
