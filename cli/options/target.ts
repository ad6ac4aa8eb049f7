import { Option } from "commander";
import type { Selection } from "../../shared/api/files.ts";
import type { Place } from "../../shared/client/client.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { parseId } from "../../shared/names/ids.ts";
import { parseFullPath } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { say } from "../terminal/output.ts";
import { wholeNumber } from "./values.ts";

export const TARGET_HELP = 'a package id, or a path that starts with "/"';

/**
 * Inside the command, --search N is passed on as the target "--search=N". So advice that quotes the target can be run
 * as it stands.
 */
const SEARCH_TARGET = /^--search=([1-9]\d*)$/;

export const isSearchTarget = (target: string): boolean => SEARCH_TARGET.test(target);

export function searchOption(): Option {
  return new Option("--search <N>", "the hits of a search, in place of the target").argParser(
    wholeNumber(Number.MAX_SAFE_INTEGER),
  );
}

/** Wraps the action of a command with `[target] [word...]` and searchOption. With --search, no argument is a target. */
export function orSearch<Options>(
  action: (target: string, words: string[], options: Options) => Promise<void>,
): (first: string | undefined, rest: string[], options: Options & { search?: number }) => Promise<void> {
  return (first, rest, options) => {
    if (options.search !== undefined)
      return action(`--search=${options.search}`, first === undefined ? rest : [first, ...rest], options);
    if (first === undefined) throw new FirnError("invalid", `The target is missing. Give ${TARGET_HELP}, or --search.`);
    return action(first, rest, options);
  };
}

export function catalogOption(): Option {
  return new Option(
    "--catalog <FILE>",
    "the rows of a catalog that intake-esm saved, in place of the target",
  ).conflicts("search");
}

/** Wraps the action of a command that also has catalogOption. */
export function orCatalog<Options>(
  onCatalog: (file: string, options: Options) => Promise<void>,
  otherwise: (first: string | undefined, rest: string[], options: Options) => Promise<void>,
): (first: string | undefined, rest: string[], options: Options & { catalog?: string }) => Promise<void> {
  return (first, rest, options) => {
    if (options.catalog === undefined) return otherwise(first, rest, options);
    if (first !== undefined)
      throw new FirnError("invalid", "--catalog takes no target or pattern. Narrow the search before you save it.");
    return onCatalog(options.catalog, options);
  };
}

export function parseTarget(typed: string): Place {
  const search = SEARCH_TARGET.exec(typed)?.[1];
  if (search) return { path: "/", search: Number(search) };
  return typed.startsWith("/") ? { path: parseFullPath(typed) } : { package: parseId(typed) };
}

export function parseSelection(target: string, patterns: string[] = []): Selection {
  const place = parseTarget(target);
  return {
    ...("search" in place ? { search: place.search } : place),
    patterns: patterns.length > 0 ? patterns : undefined,
  };
}

/** Names each pattern that selected nothing, and makes the exit code "no". `lister` is the command that lists the target. */
export function sayUnmatched(patterns: Iterable<string>, target: string, lister = "firn ls -R"): void {
  for (const pattern of patterns) {
    say(`firn: Nothing matches ${shellWord(pattern)}. \`${lister} ${shellWord(target)}\` shows what is there.`);
    process.exitCode = EXIT.no;
  }
}
