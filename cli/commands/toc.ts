import type { Command } from "commander";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { parseId } from "../../shared/names/ids.ts";
import { connect } from "../service/connect.ts";
import { examples, say, write } from "../terminal/output.ts";
import { refreshCopies } from "../toc/copies.ts";
import { fetchToc } from "../toc/fetch.ts";

async function toc(id: string | undefined, { all, directory }: { all?: boolean; directory?: string }): Promise<void> {
  if (id !== undefined && !all && directory === undefined) return fetchToc(connect(), parseId(id), write);
  if (id !== undefined || !all || directory === undefined)
    throw new FirnError("invalid", "Name one package, or give both --all and -C DIR.");
  const { fetched, unchanged, removed, failed } = await refreshCopies(connect(), directory);
  say(`${fetched} fetched, ${unchanged} unchanged, ${removed} removed${failed ? `, ${failed} not fetched` : ""}.`);
  if (failed > 0) process.exitCode = EXIT.no;
}

export function register(program: Command): void {
  program
    .command("toc")
    .description("print a package's table of contents, or keep copies of them all")
    .argument("[ID]", "a package id")
    .option("--all", "keep one file for each package that you may read, and fetch only what has changed")
    .option("-C, --directory <DIR>", "the folder for --all")
    .addHelpText("after", examples("firn toc 20260115-run7", "firn toc --all -C tocs && grep -rl tas_day tocs"))
    .action(toc);
}
