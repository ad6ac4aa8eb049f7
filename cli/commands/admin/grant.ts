import type { Command } from "commander";
import type { Grant } from "../../../shared/api/access.ts";
import { FirnError } from "../../../shared/errors.ts";
import { parseFolder } from "../../../shared/names/paths.ts";
import { parseName } from "../../options/access.ts";
import { connect } from "../../service/connect.ts";
import { printList } from "../../terminal/lists.ts";
import { examples, print } from "../../terminal/output.ts";

const describe = ({ folder, user, group }: Grant): string =>
  `${folder}  ${user ? `user ${user}` : group ? `group ${group}` : "nobody"}`;

export function registerGrant(admin: Command): void {
  admin
    .command("grant")
    .description("let a group or a user put packages into a folder; without a folder, list the grants")
    .argument("[FOLDER]", 'a path that starts with "/"', parseFolder)
    .option("--group <NAME>", "to a group", parseName)
    .option("--user <NAME>", "to one user", parseName)
    .option("--remove", "take the folder's grant away")
    .option("--json", "list as JSON")
    .addHelpText("after", examples("firn admin grant /arch/ab0123 --group glaciology"))
    .action(
      async (
        folder: string | undefined,
        { user, group, remove, json }: Omit<Grant, "folder"> & { remove?: boolean; json?: boolean },
      ) => {
        const { access } = connect();
        const given = [user, group, remove].filter(Boolean).length;
        if (folder === undefined && given === 0)
          return printList(access.grants(), { json, describe, none: "There are no grants." });
        if (folder === undefined || given !== 1)
          throw new FirnError("invalid", "Name a folder, and one of --group, --user and --remove.");
        await access.grant({ folder, user, group });
        await print(describe({ folder, user, group }));
      },
    );
}
