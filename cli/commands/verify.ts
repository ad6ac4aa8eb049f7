import { type Command, Option } from "commander";
import { addToTotals } from "../../shared/entries.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { copyFile, countingSink } from "../../shared/upload/pack.ts";
import { connect } from "../connect.ts";
import { type StoredOptions, verifyStored } from "../fixity/verify-stored.ts";
import { examples } from "../help.ts";
import { Progress } from "../progress.ts";
import { type ArchivedEntry, compareEntries } from "../source/compare.ts";
import { findCounterpart } from "../source/counterpart.ts";
import { addExcludeOptions, compileExcludes, type ExcludeOptions } from "../source/excludes.ts";
import { type LocalEntry, localSource } from "../source/files.ts";
import { parseLocalPath } from "../source/roots.ts";
import { walk } from "../source/walk.ts";
import { Warnings } from "../source/warnings.ts";
import { isSearchTarget, orSearch, parseTarget, searchOption, TARGET_HELP } from "../target.ts";
import { print, printJson, say, warn } from "../terminal.ts";

const NAMES_SHOWN = 3;

interface Options extends ExcludeOptions, StoredOptions {
  against?: string;
}

function someOf(names: string[]): string {
  const more = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(", ") + (more > 0 ? ` and ${formatCount(more, "other")}` : "");
}

async function compare(target: string, options: Options & { against: string }): Promise<void> {
  const place = parseTarget(target);
  const { roots, archived, beside } = await findCounterpart(connect(), place, parseLocalPath(options.against));
  const excludes = compileExcludes(roots, options);
  const warnings = new Warnings(roots);
  const totals = { entries: 0, files: 0, bytes: 0 };

  function* here(): Generator<LocalEntry> {
    for (const { entry } of walk(roots, { excludes, onLeftOut: warnings.onLeftOut })) {
      addToTotals(totals, entry);
      yield entry;
    }
  }
  async function* there(): AsyncGenerator<ArchivedEntry[]> {
    for await (const page of archived) yield page.filter(({ path }) => !excludes(path));
  }

  const source = localSource(roots);
  const progress = new Progress("Comparing", "bytes");
  const sink = countingSink((count) => progress.add(count));
  let differences = 0;
  // Set first, so that a reader who closes the pipe early cannot turn a difference into success.
  process.exitCode = EXIT.no;
  for await (const difference of compareEntries(here(), there(), (entry) => copyFile(source, entry, sink))) {
    differences += 1;
    await (options.json ? printJson([difference]) : print(`${difference.path}: ${difference.message}`));
  }
  progress.end();
  warnings.end();

  if (beside.length > 0)
    warn(`${options.against} also holds ${someOf(beside)}: no part of ${target}, and not compared.`);
  if (differences > 0)
    return say(`${formatCount(differences, "difference")} between ${options.against} and ${target}.`);
  if (totals.entries === 0) throw new FirnError("invalid", "All is left out, so there is nothing to compare.");
  const compared = someOf([...roots.values()].map(({ disk }) => disk));
  say(
    `No differences between ${compared} and ${target}: ${formatCount(totals.files, "file")} (${formatSize(totals.bytes)}).`,
  );
  process.exitCode = EXIT.done;
}

function verify(target: string, patterns: string[], options: Options): Promise<void> {
  const refuse = (message: string): never => {
    throw new FirnError("invalid", message);
  };
  if (options.against !== undefined) {
    if (isSearchTarget(target)) refuse("--against compares a whole package or folder, so it takes no --search.");
    if (patterns.length > 0) refuse("--against takes no patterns. Name a folder as the target, or use --exclude.");
    return compare(target, { ...options, against: options.against });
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
        "targets with the archive. Prints each difference, and exits with 1 if there is any.",
    )
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "only these paths or globs")
    .addOption(searchOption())
    .option("--recall", "first recall what is cold, which takes hours and costs money")
    .addOption(new Option("--tier <TIER>", "how fast to recall").choices(["bulk", "standard", "expedited"]))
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
