import { shellWord } from "../../shared/text/messages.ts";
import { formatFiles } from "../../shared/units.ts";
import type { Report } from "../destination/report.ts";
import { isSearchTarget } from "../options/target.ts";
import type { GetOptions } from "./options.ts";

/** Says what was left cold, with the commands that recall and fetch it. `words` are the target and its patterns. */
export function coldAdvice({ cold }: Pick<Report, "cold">, words: string[], options: GetOptions): string {
  const { at, directory, overwrite, bag } = options;
  const coming = cold.recalling === cold.files;
  const command = (name: string, own: string[]): string => {
    const flags = at === undefined ? own : ["--at", at, ...own];
    const line = words.some((word) => word.startsWith("-") && !isSearchTarget(word) && !word.startsWith("--catalog="))
      ? [...flags, "--", ...words]
      : [...words, ...flags];
    return ["firn", name, ...line].map(shellWord).join(" ");
  };
  const flags = [...(directory === "." ? [] : ["-C", directory]), ...(overwrite ? ["--overwrite"] : []), "--wait"];
  if (bag) flags.unshift("--bag");
  const state = `${cold.files === 1 ? "is" : "are"} ${coming ? "being recalled" : "cold"}`;
  return [
    `firn: ${formatFiles(cold)} ${state}.`,
    ...(coming ? [] : [`To recall (--dry-run gives the price): ${command("recall", [])}`]),
    `To ${coming ? "wait" : "recall, wait"} and fetch: ${command("get", flags)}`,
  ].join("\n      ");
}
