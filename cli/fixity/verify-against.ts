/** `firn verify --against`: compares the archive with a local copy. */

import { EXIT, FirnError } from "../../shared/errors.ts";
import { addToTotals } from "../../shared/format/entries.ts";
import { formatCount, formatFiles } from "../../shared/units.ts";
import { copyFile, countingSink } from "../../shared/upload/pack.ts";
import { parseTarget } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { type ArchivedEntry, compareEntries } from "../source/compare.ts";
import { findCounterpart } from "../source/counterpart.ts";
import { compileExcludes, type ExcludeOptions } from "../source/excludes.ts";
import { type LocalEntry, localSource } from "../source/files.ts";
import { parseLocalPath } from "../source/roots.ts";
import { walk } from "../source/walk.ts";
import { Warnings } from "../source/warnings.ts";
import { print, printJson, say, warn } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";

const NAMES_SHOWN = 3;

interface AgainstOptions extends ExcludeOptions {
  against: string;
  json?: boolean;
}

function someOf(names: string[]): string {
  const more = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(", ") + (more > 0 ? ` and ${formatCount(more, "other")}` : "");
}

export async function verifyAgainst(target: string, options: AgainstOptions): Promise<void> {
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
  // If a reader such as `head` closes the pipe, the process exits at once. So the exit code means failure until the
  // work is done.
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
  say(`No differences between ${compared} and ${target}: ${formatFiles(totals)}.`);
  process.exitCode = EXIT.done;
}
