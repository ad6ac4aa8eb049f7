/**
 * Shell patterns over escaped paths. The service runs its callers' patterns, so matching takes at most pattern length
 * times path length steps; picomatch and minimatch build regular expressions that backtrack without such a bound.
 */

import { FirnError } from "../errors.ts";
import { MAX_PATH_BYTES } from "../limits.ts";
import { canonicalName, escapeText, isPlainName, printable } from "./escape.ts";

export const MAX_GLOB_LENGTH = 4 * MAX_PATH_BYTES;
const MAX_GLOB_ALTERNATIVES = 1024;
const MAX_EXPANDED_LENGTH = 4 * MAX_GLOB_LENGTH;

const ANY_RUN = Symbol("any run");
/** Matches one item of a sequence, or any number of them. */
type PlannedEntry<T> = ((item: T) => boolean) | typeof ANY_RUN;

/** One way to read a pattern: without braces, and either with wildcards or to the letter. */
interface Alternative {
  names: string[];
  anchored: boolean;
  literal: boolean;
}

const WILDCARD = /[*?[]/;
const CHARACTER = /\\\\|\\x[0-9a-f]{2}|./gsu;

/** An escape counts as one character. */
const charactersOf = (name: string): ArrayLike<string> => (isPlainName(name) ? name : (name.match(CHARACTER) ?? []));

/** On a mismatch, only the latest `*` or `**` takes one more item. Earlier ones are never retried, which bounds the work. */
function matchesAll<T>(steps: PlannedEntry<T>[], items: ArrayLike<T>): boolean {
  let next = 0;
  let lastRun = -1;
  let runEnd = 0;
  for (let at = 0; at < items.length; ) {
    const step = steps[next];
    if (step === ANY_RUN) {
      lastRun = next;
      next++;
      runEnd = at;
    } else if (step?.(items[at] as T)) {
      next++;
      at++;
    } else if (lastRun >= 0) {
      next = lastRun + 1;
      runEnd++;
      at = runEnd;
    } else return false;
  }
  while (steps[next] === ANY_RUN) next++;
  return next === steps.length;
}

function codeOf(character = ""): number {
  return character.startsWith("\\x") ? Number.parseInt(character.slice(2), 16) : (character.codePointAt(0) ?? 0);
}

function classStep(members: string[], negated: boolean): PlannedEntry<string> {
  const ranges: [number, number][] = [];
  for (let at = 0; at < members.length; at++) {
    const low = codeOf(members[at]);
    if (members[at + 1] === "-" && at + 2 < members.length) at += 2;
    ranges.push([low, codeOf(members[at])]);
  }
  return (character) => {
    const code = codeOf(character);
    return ranges.some(([low, high]) => low <= code && code <= high) !== negated;
  };
}

function nameStep(pattern: string, literal: boolean): PlannedEntry<string> {
  if (literal || !WILDCARD.test(pattern)) return (name) => name === pattern;
  if (pattern === "**") return ANY_RUN;
  const characters = Array.from(charactersOf(pattern));
  const lastClose = characters.lastIndexOf("]");
  const steps: PlannedEntry<string>[] = [];
  for (let at = 0; at < characters.length; at++) {
    const character = characters[at];
    const negated = characters[at + 1] === "!" || characters[at + 1] === "^";
    const firstMember = at + (negated ? 2 : 1);
    if (character === "[" && firstMember < lastClose) {
      at = characters.indexOf("]", firstMember + 1);
      steps.push(classStep(characters.slice(firstMember, at), negated));
    } else if (character === "*") steps.push(ANY_RUN);
    else steps.push(character === "?" ? () => true : (other) => other === character);
  }
  return (name) => matchesAll(steps, charactersOf(name));
}

/** The first `{a,b}` to close, as the places of its braces and commas. Braces with no comma are ordinary text. */
function firstGroup(pattern: string): number[] | undefined {
  const open: number[][] = [];
  for (let at = 0; at < pattern.length; at++) {
    if (pattern[at] === "{") open.push([at]);
    else if (pattern[at] === ",") open.at(-1)?.push(at);
    else if (pattern[at] === "}") {
      const marks = open.pop();
      if (marks && marks.length > 1) return [...marks, at];
    }
  }
  return undefined;
}

function choicesOf(text: string, marks: number[]): string[] {
  const [before, after] = [text.slice(0, marks[0]), text.slice((marks.at(-1) ?? 0) + 1)];
  return marks.slice(0, -1).map((start, index) => before + text.slice(start + 1, marks[index + 1]) + after);
}

function tooLarge(pattern: string, problem: string): FirnError {
  return new FirnError("too-large", `The pattern ${printable(pattern.slice(0, 60))}... ${problem}. Use a simpler one.`);
}

export function checkGlobLength(typed: string): void {
  if (typed.length > MAX_GLOB_LENGTH) throw tooLarge(typed, `is longer than ${MAX_GLOB_LENGTH} characters`);
}

export function expandBraces(pattern: string): Set<string> {
  const expanded = new Set<string>();
  const pending = [pattern];
  let count = 1;
  let length = 0;
  for (let text = pending.pop(); text !== undefined; text = pending.pop()) {
    const marks = firstGroup(text);
    if (marks) count += marks.length - 2;
    else length += text.length;
    if (count > MAX_GLOB_ALTERNATIVES || length > MAX_EXPANDED_LENGTH) {
      const most = `${MAX_GLOB_ALTERNATIVES} alternatives or ${MAX_EXPANDED_LENGTH} characters`;
      throw tooLarge(pattern, `has braces that expand to more than ${most}`);
    }
    if (marks) pending.push(...choicesOf(text, marks));
    else expanded.add(text);
  }
  return expanded;
}

function alternativesOf(typed: string): Alternative[] {
  checkGlobLength(typed);
  if (typed === "") throw new FirnError("invalid", 'A pattern is empty. Write "*" for everything.');
  const read = (text: string, literal: boolean): Alternative => ({
    names: text.split("/").filter((name) => name !== "" && name !== "."),
    anchored: /\/[^/]/.test(text),
    literal,
  });
  const shown = canonicalName(typed);
  const expanded = [...expandBraces(shown)].filter((text) => text !== "");
  const literals = [...new Set([shown, escapeText(typed)])].filter(
    (text) => WILDCARD.test(text) || !expanded.includes(text),
  );
  return [...expanded.map((text) => read(text, false)), ...literals.map((text) => read(text, true))];
}

/**
 * Compiles a pattern with `*`, `?`, `[...]`, `**` and `{a,b}`. One with no "/" before its last name matches at any
 * depth; any other starts at the top. A match on a directory covers all below it, wildcards match a leading dot, and
 * a path matches itself, typed raw or as `firn ls` shows it.
 */
export function compileGlob(typed: string): (escapedRelativePath: string) => boolean {
  const alternatives = alternativesOf(typed).map(({ names, anchored, literal }) => {
    const steps = names.map((name) => nameStep(name, literal));
    // As in .gitignore, `a/**` is what a holds and not a itself.
    if (steps.at(-1) === ANY_RUN) steps.push(() => true);
    if (!anchored) steps.unshift(ANY_RUN);
    steps.push(ANY_RUN);
    return steps;
  });
  return (path) => {
    const names = path.split("/");
    return alternatives.some((steps) => matchesAll(steps, names));
  };
}

/** Relative paths such that every match is at or below one of them. "" stands for anywhere. */
export function globRoots(typed: string): string[] {
  const roots = alternativesOf(typed).map(({ names, anchored, literal }) => {
    const firstWild = literal ? -1 : names.findIndex((name) => WILDCARD.test(name));
    return anchored ? names.slice(0, firstWild < 0 ? undefined : firstWild).join("/") : "";
  });
  return [...new Set(roots)];
}
