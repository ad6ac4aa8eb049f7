import type { Command } from "commander";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { examples, say, write } from "../terminal/output.ts";
import { refreshCopies } from "../toc/copies.ts";
import { fetchToc } from "../toc/fetch.ts";

async function toc(
  target: string | undefined,
  { all, directory }: { all?: boolean; directory?: string },
): Promise<void> {
  if (target !== undefined && !all && directory === undefined) {
    const client = connect();
    return fetchToc(client, await packageIdOf(client, target), write);
  }
  if (target !== undefined || !all || directory === undefined)
    throw new FirnError("invalid", "Name one package, or give both --all and -C DIR.");
  const { fetched, unchanged, removed, failed } = await refreshCopies(connect(), directory);
  say(`${fetched} fetched, ${unchanged} unchanged, ${removed} removed${failed ? `, ${failed} not fetched` : ""}.`);
  if (failed > 0) process.exitCode = EXIT.no;
}

export function register(program: Command): void {
  program
    .command("toc")
    .description("print a package's table of contents, or keep copies of them all")
    .argument("[TARGET]", TARGET_HELP)
    .option("--all", "keep one file for each package that you may read, and fetch only what has changed")
    .option("-C, --directory <DIR>", "the folder for --all")
    .addHelpText("after", examples("firn toc 20260115-run7", "firn toc --all -C tocs && grep -rl tas_day tocs"))
    .action(toc);
}
