import { type Command, Option } from "commander";
import { FirnError } from "../../shared/errors.ts";
import { verifyAgainst } from "../fixity/verify-against.ts";
import { type StoredOptions, verifyStored } from "../fixity/verify-stored.ts";
import { isSearchTarget, orSearch, searchOption, TARGET_HELP } from "../options/target.ts";
import { tierOption } from "../options/values.ts";
import { addExcludeOptions, type ExcludeOptions } from "../source/excludes.ts";
import { examples } from "../terminal/output.ts";

interface Options extends ExcludeOptions, StoredOptions {
  against?: string;
}

function verify(target: string, patterns: string[], options: Options): Promise<void> {
  const refuse = (message: string): never => {
    throw new FirnError("invalid", message);
  };
  if (options.against !== undefined) {
    if (isSearchTarget(target)) refuse("--against compares a whole package or folder, so it takes no --search.");
    if (patterns.length > 0) refuse("--against takes no patterns. Name a folder as the target, or use --exclude.");
    return verifyAgainst(target, { ...options, against: options.against });
  }
  if (options.exclude || options.excludeHidden) refuse("-x and --exclude need --against. Select files with patterns.");
  if (options.tier && !options.recall) refuse("--tier says how fast to recall, so it needs --recall.");
  return verifyStored(target, patterns, options);
}

export function register(program: Command): void {
  const command = program
    .command("verify")
    .summary("check the stored bytes, or compare them with a local copy")
    .description(
      "Have the service reread the volumes that hold these files. Of a cold volume it compares only presence, size " +
        "and stored checksum, unless --recall is given. Names damaged files, and exits with 1 if there is damage.\n\n" +
        "With --against, read every byte of a local copy instead, and compare names, types, sizes, SHA-256 and link " +
        "targets with the archive, and see that their volumes are in the store. " +
        "Prints each difference, and exits with 1 if there is any.",
    )
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "only these paths or globs")
    .addOption(searchOption())
    .option("--recall", "first recall what is cold, which takes hours and costs money")
    .addOption(tierOption("how fast to recall"))
    .addOption(
      new Option("--against <SOURCE>", "the original, a copy of it, or the folder that it was fetched into").conflicts([
        "recall",
        "tier",
      ]),
    );
  addExcludeOptions(command)
    .option("--json", "print one JSON object; with --against, one for each difference")
    .addHelpText(
      "after",
      examples(
        "firn verify 20260314-run7",
        "firn verify /arch/run7 '*.nc' --recall --tier bulk",
        "firn verify /arch/run7 --against . -x",
      ),
    )
    .action(orSearch(verify));
}
