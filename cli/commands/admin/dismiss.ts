import type { Command } from "commander";
import { connect } from "../../connect.ts";
import { examples } from "../../help.ts";
import { wholeNumber } from "../../options/values.ts";
import { print } from "../../terminal.ts";

export function registerDismiss(admin: Command): void {
  admin
    .command("dismiss")
    .description("stop reporting a journal entry that was set aside, or what is lost of it for good")
    .argument("<ENTRY>", "its number, as `firn admin check` gives it", wholeNumber(Number.MAX_SAFE_INTEGER))
    .addHelpText("after", examples("firn admin dismiss 4711"))
    .action(async (entry: number) => {
      await connect().keeping.dismissEntry(entry);
      await print(`Entry ${entry} is dismissed.`);
    });
}
