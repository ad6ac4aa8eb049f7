/** Shell patterns for one name, as regexes. Those of picomatch and minimatch use look-around, which RE2 lacks. */

import { FirnError } from "../errors.ts";
import { canonicalName, printable } from "../names/escape.ts";
import { checkGlobLength, expandBraces } from "../names/glob.ts";

/** Names are stored escaped, and an escape counts as one character. */
const CHARACTER = String.raw`\\\\|\\x[0-9a-f]{2}`;
const TOKEN = new RegExp(String.raw`\[([!^]?)(.[^\]]*)\]|${CHARACTER}|.`, "gsu");

const quoted = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
const anyBut = (members: string): string => `(?:${CHARACTER}|[^\\\\${members}])`;

function translate(token: string, negation?: string, members?: string): string {
  // In "[!]" the "]" is a member, so the class is not closed.
  if (members !== undefined && !/^\[[!^]\]$/.test(token)) {
    const ranges = members.replace(/(.)-(.)|./gsu, (one, low?: string, high?: string) => {
      if (low === undefined || high === undefined) return one === "-" ? "\\-" : quoted(one);
      if ((low.codePointAt(0) ?? 0) > (high.codePointAt(0) ?? 0))
        throw new FirnError("invalid", printable(`The range ${one} runs backwards. Write ${high}-${low}.`));
      return [low, high].map((end) => (end === "-" ? "\\-" : quoted(end))).join("-");
    });
    return negation ? anyBut(ranges) : `[${ranges}]`;
  }
  if (token === "*") return `${anyBut("")}*`;
  return token === "?" ? anyBut("") : quoted(token);
}

/** Takes `*`, `?`, `[...]` and `{a,b}`. As elsewhere, a name also matches itself. */
export function globToRegex(typed: string): string {
  if (typed === "" || typed.includes("/"))
    throw new FirnError("invalid", 'A name pattern is not empty and has no "/". Give the folder with --under.');
  checkGlobLength(typed);
  const glob = canonicalName(typed);
  const readings = [...expandBraces(glob)].map((text) => text.replace(TOKEN, translate));
  if (/[[{]/.test(glob)) readings.push(quoted(glob));
  return `^(?:${readings.join("|")})$`;
}
