import { type Command, Option } from "commander";
import type { Scope, Token } from "../../shared/api/access.ts";
import { formatSize } from "../../shared/units.ts";
import { parseName, parseWhen } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { formatInstant, printList } from "../terminal/lists.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

interface Options {
  scope?: Scope;
  expires?: string;
  user?: string;
  json?: boolean;
}

function describe({ id, name, scope, expiresAt, revokedAt, invitation, package: pack }: Token): string {
  const what = invitation
    ? `upload ${formatSize(invitation.maxBytes)} into ${invitation.folder}`
    : pack
      ? `read ${pack}`
      : scope;
  const end = revokedAt
    ? `revoked ${formatInstant(revokedAt)}`
    : `${Date.parse(expiresAt) > Date.now() ? "expires" : "expired"} ${formatInstant(expiresAt)}`;
  return `${id}  ${end}  ${what.padEnd(5)}  ${name}`;
}

export function register(program: Command): void {
  const token = program
    .command("token")
    .description("make, list and revoke tokens")
    .addHelpText("after", examples("firn token create nightly --scope write --expires 90d"));
  token
    .command("create")
    .description("make a token and print it, this once")
    .argument("<NAME>", "what it is for")
    .addOption(new Option("--scope <SCOPE>", "what it may do (default: write)").choices(["read", "write", "admin"]))
    .option("--expires <DATE>", "a date, or a time from now such as 90d (default: 1y)", parseWhen)
    .option("--user <NAME>", "for administrators: whose token it is", parseName)
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn token create nightly --scope write --expires 90d"))
    .action(async (name: string, { scope, expires, user, json }: Options) => {
      const issued = await connect().access.createToken({ name, scope, expiresAt: expires, owner: user });
      await (json ? printJson([issued]) : print(issued.token));
      say(describe(issued));
    });
  token
    .command("list")
    .description("list tokens, invitations and read links")
    .option("--user <NAME>", "for administrators: whose", parseName)
    .option("--json", "print one JSON object for each")
    .addHelpText("after", examples("firn token list"))
    .action(({ user, json }: Options) =>
      printList(connect().access.tokens(user), { json, describe, none: "There are no tokens." }),
    );
  token
    .command("revoke")
    .description("end a token, an invitation or a read link at once")
    .argument("<ID>", "as `firn token list` shows it")
    .addHelpText("after", examples("firn token revoke 3f9a0c1d5e7b2468"))
    .action(async (id: string) => {
      await connect().access.revokeToken(id);
      await print(`Revoked ${id}.`);
    });
}
