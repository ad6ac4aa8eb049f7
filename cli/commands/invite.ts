import { type Command, Option } from "commander";
import type { IssuedLink } from "../../shared/api/quotas.ts";
import { FirnError } from "../../shared/errors.ts";
import { parseFolder } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatSize, parseSize } from "../../shared/units.ts";
import { parseJoinLink } from "../../shared/urls/join-link.ts";
import { parseWhen } from "../options/access.ts";
import { connect } from "../service/connect.ts";
import { formatInstant } from "../terminal/lists.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

interface Options {
  read?: string;
  maxSize?: number;
  expires?: string;
  name?: string;
  json?: boolean;
}

function issue(folder: string | undefined, { read, maxSize, expires, name }: Options): Promise<IssuedLink> {
  const terms = { name, expiresAt: expires };
  if (maxSize === 0) throw new FirnError("invalid", "--max-size must be more than 0. Write it like 500M.");
  if (folder !== undefined && read === undefined)
    return connect().quotas.invite({ ...terms, folder, maxBytes: maxSize });
  if (folder === undefined && read !== undefined) return connect().quotas.readLink(read, terms);
  throw new FirnError("invalid", "Name either a folder to upload into, or a package with --read.");
}

async function invite(folder: string | undefined, options: Options): Promise<void> {
  const link = await issue(folder, options);
  if (options.json) return printJson([link]);
  const { id, url, token, invitation, expiresAt } = link;
  const [right, command] = invitation
    ? [`upload ${formatSize(invitation.maxBytes)} into ${invitation.folder}`, "firn archive DIR"]
    : [`read ${link.package}`, `firn get ${shellWord(link.package ?? "")}`];
  await print([
    url,
    "",
    `With the command line, before \`${command}\`:`,
    `export FIRN_URL=${shellWord(parseJoinLink(url)?.url ?? "")}`,
    `export FIRN_TOKEN=${token}`,
  ]);
  say(`Whoever has this can ${right} until ${formatInstant(expiresAt)} UTC. \`firn token revoke ${id}\` ends it.`);
}

export function register(program: Command): void {
  program
    .command("invite")
    .summary("let someone with no account upload, or read one package")
    .description(
      "Print a link with which someone who has no account can upload into one folder, or read one package, and do " +
        "nothing else. What they upload is yours, and counts against your quota.",
    )
    .argument("[FOLDER]", "the folder in the archive to upload into", parseFolder)
    .addOption(new Option("--read <ID>", "make a link that reads this package of yours").conflicts("maxSize"))
    .option("--max-size <SIZE>", "of the files in all its uploads together (default: 10G)", parseSize)
    .option("--expires <DATE>", "a date, or a time from now (default: 14d)", parseWhen)
    .option("--name <TEXT>", "whom or what it is for, as `firn token list` will show it")
    .option("--json", "print one JSON object")
    .addHelpText(
      "after",
      examples("firn invite /arch/ab0123/incoming --max-size 50G", "firn invite --read 20260314-run7 --expires 90d"),
    )
    .action(invite);
}
