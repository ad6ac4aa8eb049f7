import { createInterface } from "node:readline";
import { type ErrorCode, FirnError } from "../../../shared/errors.ts";
import { canonicalName } from "../../../shared/names/escape.ts";
import { joinPath, nameOf, parentOf } from "../../../shared/names/paths.ts";
import { print, say } from "../../terminal/output.ts";
import { type Contents, Members } from "./contents.ts";
import type { Options } from "./options.ts";
import { extract } from "./read.ts";

const HELP = "Commands: ls [PATH], cd [PATH], pwd, extract [PATH], help, quit. extract takes wildcards.";

function resolve(here: string, typed: string): string {
  const step = (path: string, name: string): string =>
    name === ".." ? parentOf(path) : name === "." ? path : joinPath(path, name);
  return canonicalName(typed)
    .split("/")
    .reduce(step, typed.startsWith("/") ? "" : here);
}

async function typeAt(contents: Contents, path: string): Promise<string> {
  if (path === "") return "directory";
  for await (const page of contents.entries()) {
    const found = page.find(({ member }) => member === path);
    if (found) return found.type;
  }
  throw new FirnError("not-found", `/${path} is not in the archive.`);
}

async function ls(contents: Contents, path: string): Promise<void> {
  if ((await typeAt(contents, path)) !== "directory") return print(nameOf(path));
  for await (const page of contents.entries()) {
    const children = page.filter(({ member }) => parentOf(member ?? "") === path);
    await print(children.map(({ path, type }) => nameOf(path) + (type === "directory" ? "/" : "")));
  }
}

/** A failed command is named and the prompt goes on, but a script that feeds it gets a failure at the end. */
export async function prompt(contents: Contents, options: Options): Promise<void> {
  const { isTTY } = process.stdin;
  const lines = createInterface({
    input: process.stdin,
    output: isTTY ? process.stderr : undefined,
    prompt: "dmftar> ",
  });
  let here = "";
  let failed: ErrorCode | undefined;
  const run = async (command: string, path: string, typed: string): Promise<void> => {
    if (command === "ls") await ls(contents, path);
    else if (command === "pwd") await print(`/${here}`);
    else if (command === "help") await print(HELP);
    else if (command === "extract")
      await extract(contents, new Members([path || "."], true), { ...options, wildcards: true });
    else if (command !== "cd") throw new FirnError("invalid", `There is no command ${command}. ${HELP}`);
    else if ((await typeAt(contents, path)) === "directory") here = typed === "" ? "" : path;
    else throw new FirnError("invalid", `/${path} is not a directory.`);
  };
  if (isTTY) {
    say(HELP);
    lines.prompt();
  }
  for await (const line of lines) {
    const [, command = "", rest = ""] = /^(\S*)\s*(.*)$/s.exec(line.trim()) ?? [];
    if (command === "quit" || command === "exit") break;
    const typed = rest.replace(/^(["'])(.*)\1$/s, "$2");
    try {
      if (command !== "") await run(command, resolve(here, typed), typed);
    } catch (error) {
      if (!(error instanceof FirnError)) throw error;
      say(`firn: ${error.message}`);
      failed = error.code;
    }
    if (isTTY) lines.prompt();
  }
  lines.close();
  process.stdin.destroy();
  if (failed && !isTTY) throw new FirnError(failed, "A command, named above, failed.");
}
