import { resolve } from "node:path";
import type { Command } from "commander";
import { shellWord } from "../../shared/text/messages.ts";
import { SHIMMED, writeShims } from "../front-ends/shims.ts";
import { examples, print, say } from "../terminal/output.ts";

export function register(program: Command): void {
  program
    .command("shims")
    .description(`write wrappers named ${SHIMMED.join(", ")}`)
    .argument("<DIR>", "where to write them; it is made if it is missing")
    .addHelpText("after", examples('firn shims ~/firn-shims && export PATH="$HOME/firn-shims:$PATH"'))
    .action(async (directory: string) => {
      await print(writeShims(directory));
      say(`To use them: export PATH=${shellWord(resolve(directory))}:"$PATH"`);
    });
}
