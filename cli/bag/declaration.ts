/** bagit.txt (RFC 8493, 2.1.1), and the decoding of the other tag files as it declares. */

import { decodeText, detectEncoding, linesOf } from "../../shared/text/decode.ts";

export const DECLARATION = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n";
const VERSIONS = ["0.93", "0.94", "0.95", "0.96", "0.97", "1.0"];

export interface Declaration {
  version: string;
  /** As TextDecoder names it. */
  encoding: string;
}

function knownEncoding(label: string): string | undefined {
  for (const spelling of [label, label.replaceAll("_", "-"), label.replace(/[-_]/g, "")]) {
    try {
      return new TextDecoder(spelling).encoding;
    } catch {
      // Python and Java also take utf_8 and latin-1.
    }
  }
  return undefined;
}

/** The declaration, or what is wrong with it, worded to follow "bagit.txt ". */
export function parseDeclaration(bytes: Buffer): Declaration | string {
  const text = bytes.toString();
  if (text.startsWith("\ufeff") || detectEncoding(bytes).startsWith("utf-16"))
    return "has a byte-order mark or is UTF-16, which BagIt forbids. Save it as UTF-8 without the mark.";
  const lines = [...linesOf(text)].flatMap((line) => line.trim() || []);
  const version = /^BagIt-Version\s*:\s*(.*)$/i.exec(lines[0] ?? "")?.[1];
  const label = /^Tag-File-Character-Encoding\s*:\s*(.*)$/i.exec(lines[1] ?? "")?.[1];
  if (version === undefined || label === undefined || lines.length > 2)
    return 'must have just two lines: "BagIt-Version: M.N", then "Tag-File-Character-Encoding: ENCODING".';
  if (!VERSIONS.includes(version))
    return `gives the version "${version.slice(0, 40)}". The published ones are ${VERSIONS.join(", ")}.`;
  if (version === "1.0" && /\s:/.test(text)) return "has white space before a colon, which BagIt 1.0 forbids.";
  const encoding = knownEncoding(label);
  return encoding ? { version, encoding } : `gives the encoding "${label.slice(0, 40)}", which Firn does not know.`;
}

/** Follows the declaration, unless the bytes cannot be what it says. `onOther` then gets the encoding that is used. */
export function decodeTagFile(bytes: Buffer, declared: string, onOther: (encoding: string) => void): string {
  const found = detectEncoding(bytes);
  const unicode = declared.startsWith("utf-");
  const marked = found.startsWith("utf-16") || bytes.toString("utf8", 0, 3) === "\ufeff";
  if (!unicode && !marked)
    return declared === "windows-1252" ? decodeText(bytes, declared) : new TextDecoder(declared).decode(bytes);
  const agrees = declared === "utf-8" ? found === declared : unicode && found.startsWith("utf-16");
  if (!agrees && bytes.length > 0) onOther(found);
  return decodeText(bytes, found);
}
