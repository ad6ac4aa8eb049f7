import type { Command } from "commander";
import { connect } from "../service/connect.ts";
import { examples, print, printJson } from "../terminal/output.ts";

async function whoami(options: { json?: boolean }): Promise<void> {
  const client = connect();
  const { url } = client.connection;
  const me = await client.me();
  if (options.json) return printJson([{ url, ...me }]);
  await print([
    `${me.name} at ${url}${me.admin ? ", an administrator" : ""}`,
    `Groups: ${me.groups.join(", ") || "none"}`,
    `Scope:  ${me.scope}`,
    me.package ? `Reads:  ${me.package}` : `Home:   ${me.home}`,
  ]);
}

export function register(program: Command): void {
  program
    .command("whoami")
    .description("show who the service takes you for")
    .option("--json", "print JSON")
    .addHelpText("after", examples("firn whoami"))
    .action(whoami);
}
