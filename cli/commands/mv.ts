import type { Command } from "commander";
import { parseId } from "../../shared/ids.ts";
import { parseFolder } from "../../shared/paths.ts";
import { connect } from "../connect.ts";
import { examples } from "../help.ts";
import { print } from "../terminal.ts";

export function register(program: Command): void {
  program
    .command("mv")
    .description("move a package to another folder; its id and links stay, and no data is copied")
    .argument("<id>", "a package id", parseId)
    .argument("<folder>", 'a path that starts with "/"', parseFolder)
    .addHelpText("after", examples("firn mv 20260115-run7 /arch/ab0123"))
    .action(async (id: string, folder: string) => {
      const pack = await connect().access.move(id, folder);
      await print(`${pack.id} is in ${pack.folder}.`);
    });
}
