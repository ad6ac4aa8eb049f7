import type { Command } from "commander";
import { addDmftarOptions, type Typed } from "../front-ends/dmftar/options.ts";
import { dmftar } from "../front-ends/dmftar/run.ts";
import { examples } from "../terminal/output.ts";

export function register(program: Command): void {
  const command = program
    .command("dmftar")
    .summary("run a dmftar command on a local pack, or on the service")
    .description("Takes the modes and options of SURF's dmftar. docs/migrating.md lists the differences.")
    .usage("MODE [options] -f [[USER@]HOST:]DIR [FILE|DIR|PATTERN...]")
    .argument("[WORD...]", "with -c and --verify-content, files and folders; with -t and -x, members");
  addDmftarOptions(command)
    .addHelpText(
      "after",
      examples("firn dmftar -c -f data.dmftar data/", "firn dmftar -x -f archive:data.dmftar data/a.nc"),
    )
    .action((words: string[], typed: Typed) =>
      Object.keys(typed).length === 0 ? command.help({ error: true }) : dmftar(words, typed),
    );
}
