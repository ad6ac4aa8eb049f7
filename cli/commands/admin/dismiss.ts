import type { Command } from "commander";
import { wholeNumber } from "../../options/values.ts";
import { connect } from "../../service/connect.ts";
import { examples, print } from "../../terminal/output.ts";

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
