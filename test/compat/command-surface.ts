import { availableParallelism } from "node:os";
import { type Build, commandsOf } from "./builds.ts";
import type { Surface } from "./surface.ts";

/** The `--help` text of each command, by its words, such as `firn admin user add`. */
export type HelpPages = Map<string, string>;

/** The entries under a heading. Each has a term, and a text that may go on in deeper lines. */
function entriesOf(page: string, heading: string): { term: string; text: string }[] {
  const section = new RegExp(`^${heading}:\\n((?: .*\\n?)+)`, "m").exec(page)?.[1] ?? "";
  return [...section.matchAll(/^ {2}(\S.*(?:\n {3}.*)*)/gm)].map(([, entry]) => {
    const [term, ...text] = entry.split(/\s{2,}/);
    return { term, text: text.join(" ") };
  });
}

/** Each with its name, then its aliases. */
function subcommandsOf(page: string): string[][] {
  return entriesOf(page, "Commands")
    .map(({ term }) => term.split(" ")[0].split("|"))
    .filter(([name]) => name !== "help");
}

export async function readHelp(build: Build): Promise<HelpPages> {
  const firn = commandsOf(build, {});
  const pages: HelpPages = new Map();
  const waiting = [["firn"]];
  const read = async (words: string[]) => {
    const page = await firn([...words.slice(1), "--help"].join(" "));
    pages.set(words.join(" "), page);
    waiting.push(...subcommandsOf(page).flatMap((names) => names.map((name) => [...words, name])));
  };
  while (waiting.length > 0) await Promise.all(waiting.splice(0, availableParallelism()).map(read));
  return pages;
}

function choicesIn(text: string): string[] | undefined {
  const list = /\(choices: ((?:"[^"]*"(?:, )?)+)/.exec(text)?.[1];
  return list && JSON.parse(`[${list.replace(/, $/, "")}]`);
}

function formsOf(flagTerm: string): string[] {
  if (flagTerm.includes("<")) return ["with a value"];
  return flagTerm.includes("[") ? ["with a value", "alone"] : ["alone"];
}

export function commandSurface(pages: HelpPages): Surface {
  const surface: Surface = new Map([["firn", {}]]);
  for (const [parent, page] of pages) {
    for (const name of subcommandsOf(page).flat()) surface.set(`${parent} ${name}`, { parent });
    for (const { term, text } of entriesOf(page, "Options")) {
      for (const [flag] of term.matchAll(/(?<=^|, )-[\w-]+/g)) {
        surface.set(`${parent} ${flag}`, { parent, types: formsOf(term), values: choicesIn(text) });
      }
    }
    const usage = page.split("\n")[0].replace(/ \[(options|command)\]/g, "");
    const places = usage.match(/[<[][^>\]]+[>\]]/g) ?? [];
    for (const [index, place] of places.entries()) {
      const types = place.includes("...") ? ["one", "many"] : ["one"];
      surface.set(`${parent} argument ${index + 1}`, { parent, required: place.startsWith("<"), types });
    }
  }
  return surface;
}
