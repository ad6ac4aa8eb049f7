import { readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { buildProgram } from "../../cli/main.ts";
import { VERSION } from "../../shared/version.ts";
import { runFirn } from "../support/firn.ts";

const commands = readdirSync(new URL("../../cli/commands", import.meta.url)).map((file) => file.replace(/\.ts$/, ""));

it("lists every command, and the exit codes", async () => {
  const { code, stdout } = await runFirn(["--help"]);
  expect(code).toBe(0);
  for (const command of commands) expect(stdout).toMatch(new RegExp(`^  ${command} `, "m"));
  expect(stdout).toContain("Exit codes:");
});

it.each([...commands, "uploads abort"])("gives an example in the help of %s", async (command) => {
  const names = command.split(" ");
  const found = names.reduce(
    (parent, name) => parent.commands.find((one) => one.name() === name),
    await buildProgram(names[0]),
  );
  let help = "";
  found.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  expect(help).toMatch(new RegExp(`^  \\$ .*firn ${command}\\b`, "m"));
});

it("spells every placeholder in capitals", async () => {
  const termsOf = (command) => [
    ...command.registeredArguments.map((argument) => `<${argument.name()}>`),
    ...command.options.map(({ flags }) => flags),
    ...command.commands.flatMap(termsOf),
  ];
  expect(termsOf(await buildProgram()).filter((term) => /[<[](?!schema\.Field).*[a-z]/.test(term))).toEqual([]);
});

it("prints its version", async () => {
  expect(await runFirn(["--version"])).toEqual({ code: 0, stdout: `${VERSION}\n`, stderr: "" });
});

it.each([
  [["archve"], "Did you mean archive?"],
  [["ls", "--lng"], "Did you mean --long?"],
  [["info"], "missing required argument 'TARGET'"],
  [["packages"], "firn login"],
])("exits with 2 and a hint for %j with no service set", async (args, hint) => {
  expect(await runFirn(args)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(hint) });
});
