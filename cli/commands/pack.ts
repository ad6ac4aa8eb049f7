import { type Command, Option } from "commander";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount, formatFiles } from "../../shared/units.ts";
import { LocalCopy, type SourceOptions } from "../archive/local-copy.ts";
import { addListOptions, addVolumeSizeOption, requireSources } from "../archive/options.ts";
import { makePlan } from "../destination/plan.ts";
import { TargetListing } from "../get/listing.ts";
import { sayUnmatched } from "../options/target.ts";
import { asListed, type ExtractOptions, extractPlan, fromPack } from "../pack/extract.ts";
import { openPack, type Pack } from "../pack/read.ts";
import { verifyPack } from "../pack/verify.ts";
import { writePack } from "../pack/write.ts";
import { addExcludeOptions } from "../source/excludes.ts";
import { type EntryFormat, showEntries } from "../terminal/lists.ts";
import { examples, print, say } from "../terminal/output.ts";

interface Options extends SourceOptions, ExtractOptions, EntryFormat {
  output?: string;
  volumeSize?: number;
  list?: string;
  verify?: string;
  extract?: string;
}

/** Each mode, with the options that it alone takes. */
const MODES = {
  output: ["excludeHidden", "exclude", "filesFrom", "null", "volumeSize"],
  list: ["long", "json"],
  verify: [],
  extract: ["directory", "overwrite", "verbose"],
};

function modeOption(mode: keyof typeof MODES, flags: string, description: string): Option {
  const others = Object.entries(MODES).filter(([name]) => name !== mode);
  return new Option(flags, description).conflicts(others.flat(2));
}

const contentOf = (pack: Pack): string =>
  `${formatFiles(pack.totals)} in ${formatCount(pack.volumes.length, "volume")}`;

async function create(folder: string, sources: string[], options: Options): Promise<void> {
  requireSources("pack", sources, options);
  const scan = async (): Promise<LocalCopy> => {
    const copy = await LocalCopy.scan(sources, options);
    const excluded = formatCount(copy.excluded, "file or folder", "files and folders");
    if (copy.excluded > 0) say(`Leaving out ${excluded}, as asked.`);
    return copy;
  };
  const { pack, wasThere } = await writePack(folder, scan, { tarBytes: options.volumeSize });
  if (wasThere) await verifyPack(pack);
  say(`${wasThere ? "Already packed" : "Packed"}: ${contentOf(pack)}, read back and verified.`);
  say(`It is not archived until you run \`firn import ${shellWord(folder)}\`.`);
}

async function verify(folder: string, patterns: string[]): Promise<void> {
  if (patterns.length > 0) throw new FirnError("invalid", "--verify reads the whole pack, so it takes no pattern.");
  const pack = await openPack(folder);
  // If a reader such as `head` closes the pipe, the process exits at once. So the exit code means failure until the
  // work is done.
  process.exitCode = EXIT.no;
  await verifyPack(pack, { tell: print });
  process.exitCode = EXIT.done;
  await print(`Every byte read, and sound: ${contentOf(pack)}.`);
}

async function listOrExtract(folder: string, patterns: string[], options: Options): Promise<void> {
  const pack = await openPack(folder);
  const listing = new TargetListing({ package: pack.name }, patterns);
  const candidates = listing.among(asListed(pack.name, pack.entries()));
  if (options.list === undefined) {
    const plan = await makePlan(candidates);
    if (plan.totals.entries > 0) await extractPlan(plan, fromPack(pack), options);
  } else {
    for await (const page of candidates) {
      const selected = page.flatMap(({ item: { output: _, ...entry }, selected }) => (selected ? entry : []));
      await showEntries(selected, ({ member }) => member ?? "", options);
    }
  }
  sayUnmatched(listing.unmatched, folder, "firn pack --list");
}

function pack(words: string[], options: Options): Promise<void> {
  if (options.output !== undefined) return create(options.output, words, options);
  if (options.verify !== undefined) return verify(options.verify, words);
  const folder = options.list ?? options.extract;
  if (folder !== undefined) return listOrExtract(folder, words, options);
  throw new FirnError("invalid", "Name the pack's folder with -o, --list, --verify or --extract.");
}

export function register(program: Command): void {
  const command = program
    .command("pack")
    .summary("pack files into a local folder, with no service")
    .description(
      "Write volumes and their index to a local folder, to be listed, verified and extracted there, or sent later " +
        "with `firn import`. The same command finishes an interrupted run.",
    )
    .usage("SOURCE... -o DIR\n       firn pack --list|--verify|--extract DIR [PATTERN...]")
    .argument("[WORD...]", "with -o, files and folders; with --list or --extract, paths or globs as for `firn get`")
    .addOption(modeOption("output", "-o, --output <DIR>", "make a pack in this new or empty folder"));
  addVolumeSizeOption(addListOptions(addExcludeOptions(command)))
    .addOption(modeOption("list", "--list <DIR>", "print the paths in a pack"))
    .option("-l, --long", "with --list, show mode, size in bytes and time (UTC)")
    .option("--json", "with --list, print one JSON object for each entry")
    .addOption(modeOption("verify", "--verify <DIR>", "read every byte of a pack, and name what is damaged"))
    .addOption(modeOption("extract", "--extract <DIR>", "write a pack's files, and check each one"))
    .option("-C, --directory <DIR>", "with --extract, write under this directory (default: .)")
    .option("--overwrite", "with --extract, replace files that are there with other content")
    .option("-v, --verbose", "with --extract, name each file")
    .addHelpText(
      "after",
      examples("firn pack run7 -o /scratch/run7.pack -L 50G", "firn pack --extract /scratch/run7.pack '*.nc' -C out"),
    )
    .action(pack);
}
