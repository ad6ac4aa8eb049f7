import type { Command } from "commander";
import { linkInWords } from "../../shared/api/cleaning/link-targets.ts";
import { FirnError } from "../../shared/errors.ts";
import { parseId } from "../../shared/names/ids.ts";
import { addLinkOptions, type LinkOptions, linksFrom } from "../options/links.ts";
import { connect } from "../service/connect.ts";
import { examples, print, printJson } from "../terminal/output.ts";

async function link(id: string, options: LinkOptions & { remove?: boolean; json?: boolean }): Promise<void> {
  const links = linksFrom(options);
  if (links.length === 0)
    throw new FirnError("invalid", "Name a link with --from, --updates or --references. `firn lineage` shows them.");
  const pack = await connect().lineage.link(id, options.remove ? { remove: links } : { add: links });
  if (options.json) return printJson([pack]);
  const lines = pack.links.map((one) => `${pack.id} ${linkInWords(one)}`);
  await print(lines.length > 0 ? lines : `${pack.id} has no links.`);
}

export function register(program: Command): void {
  const command = program
    .command("link")
    .description("add or remove links of a package, and print those that it then has")
    .argument("<ID>", "a package id", parseId);
  addLinkOptions(command)
    .option("--remove", "remove these links")
    .option("--json", "print JSON")
    .addHelpText(
      "after",
      examples(
        "firn link means --from run7 --references doi:10.5281/zenodo.1234",
        "firn link means --from run6 --remove",
      ),
    )
    .action(link);
}
