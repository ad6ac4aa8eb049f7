import type { Command } from "commander";
import { addAccessOptions, parseName } from "../options/access.ts";
import { TARGET_HELP } from "../options/target.ts";
import { type ShareOptions, shareTargets } from "../sharing/share.ts";
import { examples } from "../terminal/output.ts";

export function register(program: Command): void {
  const command = program
    .command("share")
    .description("show or change who may read a package and its later versions, or hand it on")
    .argument("<TARGET...>", `${TARGET_HELP}. A path means its present version and those to come`);
  addAccessOptions(command)
    .option("--no-embargo", "lift the embargo")
    .option("--series", "every version: the earlier ones, and those to come")
    .option("--later", "with an id: also the versions to come")
    .option("--owner <NAME>", "hand it to another user", parseName)
    .option("--json", "print each package as JSON")
    .addHelpText(
      "after",
      examples(
        "firn share /users/alice/run7 --group glaciology",
        "firn share /users/alice/run7 --series --private",
        "firn share 20260115-run7 --public --embargo 2028-01-01",
      ),
    )
    .action((targets: string[], options: ShareOptions) => shareTargets(targets, options));
}
