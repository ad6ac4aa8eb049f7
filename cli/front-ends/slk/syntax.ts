/** Helpers for the parts of slk's and slk_helpers' command lines that commander does not support itself. */

import { type Command, Option } from "commander";
import { FirnError } from "../../../shared/errors.ts";
import { wholeNumber } from "../../options/values.ts";

export const parseNumber = wholeNumber(Number.MAX_SAFE_INTEGER);

export const recursiveOption = (): Option =>
  new Option("-R, --recursive", "all below a folder, and not only the files directly in it");

/** Its value is 1 for -v, and 2 for -vv. */
export const verbosityOption = (description: string): Option =>
  new Option("-v, --verbose", description).argParser((_, count: number = 0) => count + 1);

export const searchIdOption = (): Option =>
  new Option("--search-id <ID>", "the hits of a search, in place of paths").argParser(parseNumber);

export const noEffect = (flags: string, reason: string): Option => new Option(flags, `no effect: ${reason}`);

export const refused = (flags: string, reason: string): Option => {
  const option = new Option(flags, `refused: ${reason}`);
  return option.argParser(() => {
    throw new FirnError("invalid", `${option.long} cannot be used: ${reason}.`);
  });
};

export const resourceIdOption = (flags = "--resource-id <ID>"): Option =>
  refused(flags, "Firn has no resource ids, so give a path");

/** Also takes these long options with one dash, as in -ns, which commander would read as -n -s. */
export function withOneDash(command: Command, ...names: string[]): Command {
  const parse = command.parseOptions.bind(command);
  command.parseOptions = (words) => {
    const end = words.includes("--") ? words.indexOf("--") : words.length;
    return parse(words.map((word, at) => (at < end && names.includes(word) ? `-${word}` : word)));
  };
  return command;
}

/**
 * Adds hidden subcommands that fail with advice on what to use instead. A key may hold several names, separated by
 * spaces.
 */
export function refuseCommands(parent: Command, advice: Record<string, string>): void {
  for (const [names, instead] of Object.entries(advice)) {
    for (const name of names.split(" ")) {
      parent
        .command(name, { hidden: true })
        .helpOption(false)
        .allowUnknownOption()
        .allowExcessArguments()
        .action(() => {
          throw new FirnError(
            "invalid",
            `\`${parent.name()} ${name}\` is not offered, and nothing was done. ${instead}`,
          );
        });
    }
  }
}
