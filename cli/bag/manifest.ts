/** The lines of manifests and of fetch.txt (RFC 8493, 2.1.3 and 2.2.3). Names here are plain text, not escaped. */

import { linesOf } from "../../shared/text/decode.ts";

export interface ManifestLine {
  digest: string;
  /** As it is written, with any percent-encoding. */
  name: string;
}

const percentDecoded = (pattern: RegExp) => (name: string) => name.replace(pattern, decodeURIComponent);

/** The ways in which bagging tools write a name. A manifest does not say which one it uses. */
export const SPELLINGS = {
  rfc: percentDecoded(/%(0A|0D|25)/gi),
  /** The Python library encodes line ends, but not the percent sign. */
  lineEnds: percentDecoded(/%0[AD]/gi),
  literal: (name: string): string => name,
  windows: (name: string): string => name.replaceAll("\\", "/"),
};

/** Whether a name comes back only if its percent signs are encoded. */
export const needsRfcSpelling = (name: string): boolean => /%0[AD]/i.test(name);

export function manifestLine({ digest, name }: ManifestLine, spelling: "rfc" | "lineEnds"): string {
  return `${digest}  ${name.replace(spelling === "rfc" ? /[%\r\n]/g : /[\r\n]/g, encodeURIComponent)}\n`;
}

function* contentLines(text: string): Generator<[line: string, number: number]> {
  let number = 0;
  for (const line of linesOf(text)) {
    number += 1;
    if (!/^\s*(#|$)/.test(line)) yield [line, number];
  }
}

/** md5sum marks a line with a backslash if the name has escapes, and a file read as binary with a star. */
const MANIFEST_LINE = /^[ \t]*(\\?)([0-9a-f]+)[ \t]+\*?([^ \t].*)$/is;
const MD5SUM_ESCAPES: Record<string, string> = { "\\n": "\n", "\\r": "\r", "\\\\": "\\" };

export function parseManifest(text: string, onBadLine: (number: number) => void): ManifestLine[] {
  const lines: ManifestLine[] = [];
  for (const [line, number] of contentLines(text)) {
    const [, escaped, digest, name] = MANIFEST_LINE.exec(line) ?? [];
    if (digest === undefined || name === undefined) onBadLine(number);
    else {
      const plain = escaped ? name.replace(/\\[nr\\]/g, (sequence) => MD5SUM_ESCAPES[sequence] ?? "") : name;
      lines.push({ digest: digest.toLowerCase(), name: plain });
    }
  }
  return lines;
}

/** The names of lines such as `URL LENGTH NAME`. */
export function parseFetch(text: string, onBadLine: (number: number) => void): string[] {
  const names: string[] = [];
  for (const [line, number] of contentLines(text)) {
    const name = /^\s*\S+[ \t]+(?:\d+|-)[ \t]+([^ \t].*)$/s.exec(line)?.[1];
    if (name === undefined) onBadLine(number);
    else names.push(name);
  }
  return names;
}
