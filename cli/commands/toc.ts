import type { Command } from "commander";
import type { SignedRequest } from "../../shared/api/files.ts";
import { parseId } from "../../shared/ids.ts";
import { retrying } from "../../shared/retry.ts";
import { connect } from "../connect.ts";
import { examples } from "../help.ts";
import { write } from "../terminal.ts";

async function toc(typed: string): Promise<void> {
  const client = connect();
  const id = parseId(typed);
  // Asked for outside the loop, so that a wrong address fails as soon as it does for other commands.
  let link: SignedRequest | undefined = await client.tableOfContents(id);
  let printed = 0;
  await retrying(client.connection.retry, async () => {
    const signed = link ?? (await client.tableOfContents(id));
    link = undefined;
    // Another try starts from the top, and passes over what was printed.
    let received = 0;
    for await (const chunk of (await client.connection.sendSigned(signed, { method: "GET" })).body) {
      const fresh = chunk.subarray(printed - received);
      received += chunk.length;
      printed += fresh.length;
      await write(fresh);
    }
  });
}

export function register(program: Command): void {
  program
    .command("toc")
    .description("print a package's table of contents")
    .argument("<id>", "a package id")
    .addHelpText("after", examples("firn toc 20260115-run7 > run7-contents.txt"))
    .action(toc);
}
