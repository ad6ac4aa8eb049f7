/** The plain-text files that let a package be understood and recovered without Firn. */

import type { Package } from "../../shared/api/packages.ts";
import { checksumLines } from "../../shared/checksums.ts";
import { descriptionFacts, type Fact, factLines } from "../../shared/description/show.ts";
import { targetName } from "../../shared/lineage/targets.ts";
import { formatCount, formatMtime, formatSize } from "../../shared/units.ts";
import { type PackageFile, volumeKey } from "./keys.ts";
import { FORMAT_VERSION } from "./package-json.ts";
import { locationOf, type StoredEntry } from "./stored-entry.ts";

export interface TextFile {
  name: PackageFile;
  heading(pack: Package): string;
  body(pack: Package, entries: StoredEntry[]): Uint8Array;
}

const ESCAPES = "In names, \\\\ is a backslash and \\xNN is one byte; `printf %b` undoes both.";

const lines = (texts: string[]): string => texts.map((text) => `${text}\n`).join("");

const INDEX: TextFile = {
  name: "index.txt",
  heading: (pack) =>
    lines([
      `# Index of the Firn package ${pack.id}, format ${FORMAT_VERSION}. Columns are separated by tabs; - is "none".`,
      "# Types: f file, d directory, l symbolic link to TARGET, h hard link to the path TARGET.",
      "# A file is LENGTH bytes from OFFSET of VOLUME, which is a key in this bucket:",
      "#   dd if=VOLUME of=PATH iflag=skip_bytes,count_bytes skip=OFFSET count=LENGTH bs=1M",
      `# ${ESCAPES}`,
      "# TYPE\tMODE\tMTIME\tVOLUME\tOFFSET\tLENGTH\tPATH\tTARGET",
    ]),
  body(pack, entries) {
    const keys = new Map<string, string>();
    const line = (entry: StoredEntry): string => {
      const type = entry.link ? "h" : entry.type === "symlink" ? "l" : entry.type[0];
      const at = locationOf(pack.id, entry);
      const name = `${at?.package}/${at?.volume}`;
      // In a tar, content always follows a header.
      if (at && !keys.has(name))
        keys.set(name, volumeKey(at.package, { number: at.volume, kind: at.offset ? "tar" : "file" }));
      const where = `${keys.get(name) ?? "-"}\t${at?.offset ?? "-"}\t${entry.size}`;
      const mode = entry.mode.toString(8).padStart(4, "0");
      return `${type}\t${mode}\t${entry.mtime.toFixed(6)}\t${where}\t${entry.path}\t${entry.link ?? entry.target ?? "-"}`;
    };
    return Buffer.from(lines(entries.map(line)));
  },
};

/** The last line of the heading. It follows the only empty line, which is how the file list is found. */
export const TOC_COLUMNS = `${"Bytes".padStart(15)}  ${"Modified (UTC)".padEnd(19)}  Path`;

export const TABLE_OF_CONTENTS: TextFile = {
  name: "table-of-contents.txt",
  heading(pack) {
    const { files, bytes } = pack.totals;
    const { visibility, group, embargoUntil } = pack;
    const facts: Fact[] = [
      ["Package", pack.id],
      ...descriptionFacts(pack.description),
      ...pack.links.map((link): Fact => [link.type, targetName(link)]),
      ["Owner", pack.owner],
      ["Access", visibility === "group" ? "readable by its group" : visibility],
      ["Group", group],
      ["Embargo", embargoUntil && `private until ${embargoUntil}`],
      ["Folder", pack.folder],
      ["Archived", pack.sealedAt],
      ["Contents", `${formatCount(files, "file")}, ${formatSize(bytes)} (${formatCount(bytes, "byte")})`],
      ["Borrows from", pack.borrowsFrom.join(", ")],
      ["Format", `Firn ${FORMAT_VERSION}. ${ESCAPES}`],
    ];
    return lines([...factLines(facts), "", TOC_COLUMNS]);
  },
  body(_pack, entries) {
    const line = ({ type, size, mtime, path, target }: StoredEntry): string => {
      const name = type === "directory" ? `${path}/` : type === "symlink" ? `${path} -> ${target}` : path;
      return `${String(type === "file" ? size : "-").padStart(15)}  ${formatMtime(mtime)}  ${name}`;
    };
    return Buffer.from(lines(entries.map(line)));
  },
};

const MANIFEST: TextFile = {
  name: "manifest-sha256.txt",
  heading: () => "",
  body: (_pack, entries) =>
    checksumLines(entries.flatMap(({ sha256, path }) => (sha256 ? { digest: sha256, path } : []))),
};

export const TEXT_FILES = [INDEX, TABLE_OF_CONTENTS, MANIFEST];
