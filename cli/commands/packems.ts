import { type Command, Option } from "commander";
import { KiB, MAX_FILE_BYTES } from "../../shared/limits.ts";
import { parseFolder } from "../../shared/names/paths.ts";
import { sizeBetween } from "../archive/options.ts";
import { packems } from "../front-ends/packems/run.ts";
import { examples } from "../terminal/output.ts";

function gigabytes(flag: string): (typed: string) => number {
  return (typed) => sizeBetween(flag, 2 * KiB, MAX_FILE_BYTES)(/^[\d.]+$/.test(typed) ? `${typed}G` : typed);
}

export function register(program: Command): void {
  program
    .command("packems")
    .summary("pack files into tar balls with an INDEX.txt, and archive those")
    .description("Takes the options of packems that DKRZ's manual shows. docs/migrating.md lists the differences.")
    .argument("[SOURCE...]", "files and folders; each keeps its own name in the tar balls")
    .requiredOption("-d, --destination <DIR>", "the local folder for the tar balls and INDEX.txt")
    .option("-S, --archive-folder <FOLDER>", "their folder in the archive", parseFolder)
    .requiredOption("-o, --output <PREFIX>", "name them PREFIX_001.tar and so on")
    .option("-t, --target <GB>", "fill each up to this size (default: -m, or 100)", gigabytes("-t"))
    .option("-m, --max <GB>", "the size that only a single file may take one past", gigabytes("-m"))
    .option("-i, --input <LIST>", "pack the paths in this file, one a line; - is standard input")
    .option("-j, --jobs <N>", "no effect")
    .option("--no-archive", "only pack, which needs no service")
    .addOption(new Option("--archive-only", "verify and archive the tar balls of an earlier run").conflicts("archive"))
    .addHelpText("after", examples("firn packems -d /scratch/packed -S /arch/ab0123/run7 -o run7 -t 30 -m 50 run7"))
    .action(packems);
}
