/** The helpers that answer yes with 0 and no with 1. */

import { type Command, Option } from "commander";
import type { ListedEntry } from "../../../shared/api/files.ts";
import { type Algorithm, parseAlgorithm } from "../../../shared/checksums/algorithms.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { EXIT, FirnError, hasCode } from "../../../shared/errors.ts";
import { shellWord } from "../../../shared/text/messages.ts";
import { sumsOfFiles } from "../../fixity/sums.ts";
import { TargetListing } from "../../get/listing.ts";
import { connect } from "../../service/connect.ts";
import { print, say } from "../../terminal/output.ts";
import { withHelperExitCodes } from "./exit-codes.ts";
import { CHECKSUMS } from "./formats.ts";
import { atPath, entriesOf, noFilesIn, type ResourceOptions, resolveAll } from "./resources.ts";
import { recursiveOption, resourceIdOption, searchIdOption, verbosityOption } from "./syntax.ts";

type Test = (file: ListedEntry) => boolean | Promise<boolean>;

interface Question {
  description: string;
  /** `yes` and `no` are printed after a path, or after "File". */
  yes: string;
  no: string;
  /** Follows "All files". */
  all: string;
  /** Follows "Number of files". */
  counted: string;
  test(client: FirnClient): Test;
}

/** As `firn status --is cold`: a volume that is too small ever to go cold counts, or a script would wait for ever. */
function hasGoneCold(client: FirnClient): Test {
  const staysOnline = new Map<string, boolean>();
  return async ({ state, damaged, location, package: id, member }) => {
    if (damaged) return false;
    if (state !== "online" || !location || !id || !member) return true;
    const volume = `${id}/${location.package}/${location.volume}`;
    if (!staysOnline.has(volume)) {
      const { notYetCold } = await client.keeping.status({ package: id, path: member });
      staysOnline.set(volume, notYetCold.files === 0);
    }
    return staysOnline.get(volume) === true;
  };
}

const QUESTIONS: Record<string, Question> = {
  is_on_tape: {
    description: "whether files have gone cold, or are too small ever to go",
    yes: "is on tape",
    no: "is not on tape",
    all: "are on tape",
    counted: "stored on tape",
    test: hasGoneCold,
  },
  iscached: {
    description: "whether files can be read without a recall",
    yes: "is cached",
    no: "is not cached",
    all: "are cached",
    counted: "stored in the cache",
    test: () => (file) => file.state === "online" || file.state === "recalled",
  },
  has_no_flag_partial: {
    description: "whether files are free of known damage; none is ever stored in part",
    yes: "has no partial flag",
    no: "has partial flag",
    all: "have no partial flag",
    counted: "without partial flag",
    test: () => (file) => !file.damaged,
  },
};

async function ask(
  question: Question,
  paths: string[],
  options: ResourceOptions & { verbose?: number },
): Promise<void> {
  const { verbose = 0 } = options;
  const client = connect();
  const resources = await resolveAll(client, paths, options);
  const holds = question.test(client);
  let [passed, total] = [0, 0];
  // If a reader such as `head` closes the pipe, the process exits at once. So the exit code means failure until the
  // work is done.
  process.exitCode = EXIT.no;
  for (const resource of resources) {
    const before = total;
    for await (const entries of entriesOf(client, resource)) {
      const lines: string[] = [];
      for (const file of entries.filter(({ type }) => type !== "directory")) {
        const isSo = await holds(file);
        total++;
        if (isSo) passed++;
        if (verbose > (isSo ? 1 : 0)) lines.push(`${file.path} ${isSo ? question.yes : question.no}`);
      }
      await print(lines);
    }
    if (total === before) throw noFilesIn(resource);
  }
  const isYes = passed === total;
  if (isYes) process.exitCode = EXIT.done;
  if (verbose > 0) await print(`Number of files ${question.counted}: ${passed}/${total}`);
  else if (total === 1 && resources[0]?.kind === "file") await print(`File ${isYes ? question.yes : question.no}`);
  else await print(isYes ? `All files ${question.all}` : `Not all files ${question.all}.`);
}

async function exists(path: string): Promise<void> {
  try {
    await print((await atPath(connect(), path, {})).entry.path);
  } catch (error) {
    if (!hasCode(error, "not-found", "deleted")) throw error;
    process.exitCode = EXIT.no;
    say(error.message);
  }
}

async function checksum(typed: string, { type }: { type?: Algorithm }): Promise<void> {
  const { entry } = await atPath(connect(), typed, {});
  const path = shellWord(entry.path);
  if (entry.type !== "file") throw new FirnError("invalid", `${path} is a ${entry.type}. Name one file.`);
  for (const algorithm of type ? [type] : CHECKSUMS) {
    for await (const sums of sumsOfFiles(new TargetListing({ path: entry.path }, []), algorithm)) {
      for (const { digest, isCold } of sums) {
        if (digest) await print(type ? digest : `${algorithm}: ${digest}`);
        else if (!isCold)
          throw new FirnError("mismatch", `${path} did not come with its SHA-256. See \`firn verify ${path}\`.`);
        else {
          process.exitCode = EXIT.no;
          say(`firn: No ${algorithm} was recorded, and the file is cold. First run: slk recall ${path}`);
        }
      }
    }
  }
}

export function addQuestions(helpers: Command): void {
  helpers
    .command("exists")
    .description("whether there is a file or folder that you can read")
    .argument("<PATH>", "in the archive")
    .action(exists);
  helpers
    .command("checksum")
    .description("print a file's checksums")
    .argument("<PATH>", "one file")
    .addOption(new Option("-t, --type <TYPE>", "only this one, such as sha512 or adler32").argParser(parseAlgorithm))
    .addOption(resourceIdOption())
    .action(withHelperExitCodes(checksum));
  for (const [name, question] of Object.entries(QUESTIONS)) {
    helpers
      .command(name)
      .description(question.description)
      .argument("[PATH...]", "files or folders")
      .addOption(searchIdOption())
      .addOption(resourceIdOption())
      .addOption(recursiveOption())
      .addOption(verbosityOption("count them, and name those for which it does not hold; -vv names all"))
      .action(withHelperExitCodes((paths: string[], options: ResourceOptions) => ask(question, paths, options)));
  }
}
