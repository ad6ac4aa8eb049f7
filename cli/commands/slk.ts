import type { Command } from "commander";
import { addAccess } from "../front-ends/slk/access.ts";
import { addArchive } from "../front-ends/slk/archive.ts";
import { exitAsSlk } from "../front-ends/slk/exit-codes.ts";
import { addList } from "../front-ends/slk/list.ts";
import { logEntry } from "../front-ends/slk/log-file.ts";
import { addTag } from "../front-ends/slk/metadata.ts";
import { addRetrieval } from "../front-ends/slk/retrieve.ts";
import { addSearch } from "../front-ends/slk/search.ts";
import { refuseCommands } from "../front-ends/slk/syntax.ts";
import { examples } from "../terminal/output.ts";

const OTHERS = {
  delete: "A package is deleted whole: use `firn rm`.",
  "move rename": "A package is moved whole, and its files keep their names: use `firn mv`.",
  owner: "Use `firn share ID --owner NAME`.",
  login: "Use `firn login`.",
  version: "Use `firn --version`.",
};

export function register(program: Command): void {
  const slk = program
    .command("slk")
    .description("take the commands of slk, for existing scripts")
    .addHelpText(
      "after",
      "\nExits with 0 or 1, and logs to ~/.slk/slk-cli.log. `firn shims` writes a wrapper named slk.",
    )
    .addHelpText(
      "after",
      examples("firn slk archive -R run7 /arch/ab0123", "firn slk retrieve /arch/ab0123/run7/a.nc ."),
    )
    .hook("preSubcommand", () => logEntry("INFO", `Executing command: "${slk.args.join(" ")}"`));
  program.hook("preSubcommand", (_, chosen) => (chosen === slk ? exitAsSlk() : undefined));
  for (const add of [addArchive, addList, addRetrieval, addSearch, addTag, addAccess]) add(slk);
  refuseCommands(slk, OTHERS);
}
