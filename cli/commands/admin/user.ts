import type { Command } from "commander";
import type { User, UserChange } from "../../../shared/api/access.ts";
import { formatSize, parseSize } from "../../../shared/units.ts";
import { parseName } from "../../options/access.ts";
import { connect } from "../../service/connect.ts";
import { printList } from "../../terminal/lists.ts";
import { examples, print, printJson, say } from "../../terminal/output.ts";

interface Options {
  admin?: boolean;
  group?: string[];
  leave?: string[];
  quota?: number | false;
  disable?: boolean;
  enable?: boolean;
  json?: boolean;
}

const names = (typed: string, earlier: string[] = []): string[] => [...earlier, ...typed.split(",").map(parseName)];

function changeFrom({ admin, group, leave, quota, disable, enable }: Options): UserChange {
  return { admin, join: group, leave, quota: quota === false ? null : quota, disabled: disable ?? (enable && false) };
}

function describe({ name, admin, groups, disabled, quota }: User): string {
  const facts = [
    admin && "administrator",
    disabled && "disabled",
    groups.length > 0 && `in ${groups.join(", ")}`,
    quota !== undefined && `quota ${formatSize(quota)}`,
  ];
  return [name, ...facts.filter(Boolean)].join("  ");
}

function withRights(command: Command): Command {
  return command
    .argument("<NAME>", "in lower case", parseName)
    .option("--admin", "make them an administrator")
    .option("--group <NAME>", "put them in a group, which is made if need be (repeatable)", names)
    .option("--quota <SIZE>", "the most that they may store", parseSize)
    .option("--json", "print one JSON object");
}

export function registerUser(admin: Command): void {
  const user = admin
    .command("user")
    .description("add, change and list users")
    .addHelpText("after", examples("firn admin user add alice"));
  withRights(user.command("add").description("add a user, and print their first token"))
    .addHelpText("after", examples("firn admin user add alice --group glaciology --quota 10T"))
    .action(async (name: string, options: Options) => {
      const { access } = connect();
      const added = await access.addUser(name, changeFrom(options));
      const { token, expiresAt } = await access.createToken({
        name: "first",
        owner: name,
        scope: added.admin ? "admin" : "write",
      });
      await (options.json ? printJson([{ ...added, token, expiresAt }]) : print(token));
      say(`Added ${name}. The token lasts until ${expiresAt.slice(0, 10)}, and is shown only this once.`);
    });
  withRights(user.command("set").description("change a user"))
    .option("--no-admin", "make them an ordinary user")
    .option("--leave <GROUP>", "take them out of a group (repeatable)", names)
    .option("--no-quota", "lift their quota")
    .option("--disable", "refuse all their tokens, invitations and read links; their packages stay")
    .option("--enable", "undo --disable")
    .addHelpText("after", examples("firn admin user set alice --group hydrology --leave glaciology"))
    .action(async (name: string, options: Options) => {
      const changed = await connect().access.changeUser(name, changeFrom(options));
      await (options.json ? printJson([changed]) : print(describe(changed)));
    });
  user
    .command("list")
    .description("list the users")
    .option("--json", "print one JSON object for each")
    .addHelpText("after", examples("firn admin user list"))
    .action(({ json }: Options) =>
      printList(connect().access.users(), { json, describe, none: "There is only admin." }),
    );
}
