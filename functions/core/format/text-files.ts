/** The plain-text files that let a package be understood and recovered without Firn. */

import { targetName } from "../../../shared/api/cleaning/link-targets.ts";
import type { Package } from "../../../shared/api/packages.ts";
import { descriptionFacts, type Fact, factLines, importFacts } from "../../../shared/description/show.ts";
import {
  ESCAPES,
  indexHeading,
  indexLine,
  kindAt,
  manifestLines,
  TOC_COLUMNS,
  textLines,
  tocLine,
} from "../../../shared/format/listings.ts";
import { formatCount, formatSize } from "../../../shared/units.ts";
import { type PackageFile, volumeKey } from "./keys.ts";
import { FORMAT_VERSION } from "./package-json.ts";
import { locationOf, type StoredEntry } from "./stored-entry.ts";

interface TextFile {
  name: PackageFile;
  heading(pack: Package): string;
  body(pack: Package, entries: StoredEntry[]): Uint8Array;
}

const INDEX: TextFile = {
  name: "index.txt",
  heading: (pack) => indexHeading(`the Firn package ${pack.id}, format ${FORMAT_VERSION}`, "a key in this bucket"),
  body(pack, entries) {
    const keys = new Map<string, string>();
    const line = (entry: StoredEntry): string => {
      const at = locationOf(pack.id, entry);
      const name = `${at?.package}/${at?.volume}`;
      if (at && !keys.has(name)) keys.set(name, volumeKey(at.package, { number: at.volume, kind: kindAt(at.offset) }));
      return indexLine(entry, keys.get(name));
    };
    return Buffer.from(textLines(entries.map(line)));
  },
};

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
      ...importFacts(pack),
      ["Borrows from", pack.borrowsFrom.join(", ")],
      ["Format", `Firn ${FORMAT_VERSION}. ${ESCAPES}`],
    ];
    return textLines([...factLines(facts), "", TOC_COLUMNS]);
  },
  body: (_pack, entries) => Buffer.from(textLines(entries.map(tocLine))),
};

const MANIFEST: TextFile = {
  name: "manifest-sha256.txt",
  heading: () => "",
  body: (_pack, entries) => manifestLines(entries),
};

export const TEXT_FILES = [INDEX, TABLE_OF_CONTENTS, MANIFEST];
