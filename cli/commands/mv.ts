import type { Command } from "commander";
import { parseId } from "../../shared/names/ids.ts";
import { parseFolder } from "../../shared/names/paths.ts";
import { connect } from "../service/connect.ts";
import { examples, print, printJson } from "../terminal/output.ts";

export function register(program: Command): void {
  program
    .command("mv")
    .description("move a package to another folder; its id and links stay, and no data is copied")
    .argument("<ID>", "a package id", parseId)
    .argument("<FOLDER>", 'a path that starts with "/"', parseFolder)
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn mv 20260115-run7 /arch/ab0123"))
    .action(async (id: string, folder: string, { json }: { json?: boolean }) => {
      const pack = await connect().access.move(id, folder);
      await (json ? printJson([pack]) : print(`${pack.id} is in ${pack.folder}.`));
    });
}
