import type { Command } from "commander";
import type { Group } from "../../../shared/api/access.ts";
import { formatSize, parseSize } from "../../../shared/units.ts";
import { parseName } from "../../options/access.ts";
import { connect } from "../../service/connect.ts";
import { printList } from "../../terminal/lists.ts";
import { examples, print } from "../../terminal/output.ts";

const describe = ({ name, quota }: Group): string =>
  quota === undefined ? name : `${name}  quota ${formatSize(quota)}`;

export function registerGroup(admin: Command): void {
  const group = admin
    .command("group")
    .description("add, change and list groups")
    .addHelpText("after", examples("firn admin group add glaciology alice bob"));
  group
    .command("add")
    .alias("set")
    .description("add a group or change its quota, and put users into it")
    .argument("<NAME>", "in lower case", parseName)
    .argument("[USER...]", "new members")
    .option("--quota <SIZE>", "the most that its packages may store", parseSize)
    .option("--no-quota", "lift its quota")
    .addHelpText("after", examples("firn admin group add glaciology alice bob --quota 100T"))
    .action(async (name: string, users: string[], { quota }: { quota?: number | false }) => {
      const { access } = connect();
      const changed = await access.setGroup(name, { quota: quota === false ? null : quota });
      for (const user of users) await access.changeUser(parseName(user), { join: [name] });
      await print(describe(changed));
    });
  group
    .command("list")
    .description("list the groups")
    .option("--json", "print one JSON object for each")
    .addHelpText("after", examples("firn admin group list"))
    .action(({ json }: { json?: boolean }) =>
      printList(connect().access.groups(), { json, describe, none: "There are no groups." }),
    );
}
