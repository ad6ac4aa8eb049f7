import type { Command } from "commander";
import { parseId } from "../../shared/names/ids.ts";
import { type AccessOptions, accessFrom, addAccessOptions, describeAccess, parseName } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { examples, print, printJson } from "../terminal/output.ts";

export function register(program: Command): void {
  const command = program
    .command("share")
    .description("show or change who may read a package, or hand it on")
    .argument("<ID>", "a package id", parseId);
  addAccessOptions(command)
    .option("--no-embargo", "lift the embargo")
    .option("--owner <NAME>", "hand it to another user", parseName)
    .option("--json", "print the package as JSON")
    .addHelpText(
      "after",
      examples("firn share 20260115-run7 --group glaciology", "firn share 20260115-run7 --public --embargo 2028-01-01"),
    )
    .action(async (id: string, options: AccessOptions & { owner?: string; json?: boolean }) => {
      const change = accessFrom(options);
      const client = connect();
      const pack = await (change || options.owner
        ? client.access.share(id, { ...change, owner: options.owner })
        : client.package(id));
      await (options.json
        ? printJson([pack])
        : print(`${pack.id} belongs to ${pack.owner}, and is ${describeAccess(pack)}.`));
    });
}
