/** The part of a plan that a bag can hold, and the lines that list it. */

import { isUtf8 } from "node:buffer";
import { FirnError } from "../../shared/errors.ts";
import { unescapeName } from "../../shared/names/escape.ts";
import { parentOf } from "../../shared/names/paths.ts";
import type { Plan } from "../destination/plan.ts";
import { Spool } from "../local/spool.ts";
import { firstLines } from "./check.ts";
import { LINE_BREAK } from "./info.ts";
import { manifestLine, needsRfcSpelling } from "./manifest.ts";

export interface Payload {
  /** Without the symbolic links. */
  plan: Plan;
  /** A line for each symbolic link: its escaped path, a tab, and its target. */
  links: string[];
  packages: Set<string>;
  /** The paths that a valid manifest can name, but the Python library cannot read back. */
  misreadByPython: string[];
  spelling: "rfc" | "lineEnds";
}

const textOf = (output: string): string => Buffer.from(unescapeName(output)).toString();

/**
 * Python's bagit trims each manifest line, splits lines at more characters than CR and LF, decodes at most two %0A and
 * two %0D in a name, and never decodes %25.
 */
function isMisreadByPython(name: string): boolean {
  const rest = name.replace(/[\r\n]/g, "_");
  const manyEnds = ["\r", "\n"].some((end) => name.split(end).length > 3);
  return manyEnds || needsRfcSpelling(name) || LINE_BREAK.test(rest) || /\s$/.test(rest) || rest.endsWith("\x1f");
}

export function payloadOf({ items, ...facts }: Plan): Payload {
  const plan: Plan = { ...facts, items: new Spool() };
  const payload: Payload = { plan, links: [], packages: new Set(), misreadByPython: [], spelling: "lineEnds" };
  const notUtf8: string[] = [];
  let siblings = { directory: "", names: new Set<string>() };
  for (const block of items.read()) {
    for (const item of block) {
      if (item.package !== null) payload.packages.add(item.package);
      if (item.type === "symlink") payload.links.push(`data/${item.output}\t${item.target}\n`);
      else plan.items.push(item);
      if (item.type !== "file") continue;
      if (!isUtf8(unescapeName(item.output))) notUtf8.push(item.output);
      const name = textOf(item.output);
      if (parentOf(item.output) !== siblings.directory)
        siblings = { directory: parentOf(item.output), names: new Set() };
      if (isMisreadByPython(name) || siblings.names.has(name.normalize())) payload.misreadByPython.push(item.output);
      siblings.names.add(name.normalize());
      if (needsRfcSpelling(name)) payload.spelling = "rfc";
    }
  }
  if (notUtf8.length === 0) return payload;
  const advice = "Nothing was written. Select the other files with patterns, or leave out --bag.";
  throw new FirnError(
    "invalid",
    ["A bag cannot list names that are not UTF-8:", ...firstLines(notUtf8), advice].join("\n"),
  );
}

/** The text of manifest-sha256.txt, in pieces. */
export function* manifestOf({ plan, spelling }: Payload): Generator<string> {
  for (const block of plan.items.read()) {
    yield block
      .filter(({ type }) => type === "file")
      .map(({ sha256, output }) => manifestLine({ digest: sha256 ?? "", name: `data/${textOf(output)}` }, spelling))
      .join("");
  }
}
