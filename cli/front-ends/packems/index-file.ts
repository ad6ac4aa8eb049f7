/** INDEX.txt: which file is in which tar ball. docs/migrating.md describes it. */

import { createReadStream, existsSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { ESCAPES, textLines } from "../../../shared/format/listings.ts";
import { escapeText } from "../../../shared/names/escape.ts";
import { wholeLines } from "../../../shared/text/decode-stream.ts";
import { syncFolder, writeSynced } from "../../pack/folder.ts";
import type { Pack } from "../../pack/read.ts";

export const INDEX = "INDEX.txt";

const HEADING = [
  "# Firn's packems index, format 1. Columns are separated by tabs.",
  `# ${ESCAPES}`,
  "# TAR_BALL\tBYTES\tSHA256\tPATH",
];

/**
 * Rewrites the index with the lines of this pack's tar balls at the end. Lines of other tar balls stay, unless `gone`
 * is true of them.
 */
export async function writeIndex(path: string, pack: Pack, gone?: (ball: string) => boolean): Promise<void> {
  const balls = pack.volumes.map(({ file }) => escapeText(basename(file)));
  // Latin-1 keeps every byte of an index that another program wrote.
  const replaced = new Set([...balls, ...HEADING].map((text) => Buffer.from(text).toString("latin1")));
  const isKept = (line: string): boolean => {
    const [ball = ""] = line.split("\t", 1);
    return !replaced.has(line) && !replaced.has(ball) && !gone?.(ball);
  };
  const temporary = `${pack.folder}/${INDEX}.new`;
  rmSync(temporary, { force: true });
  await writeSynced(temporary, async (file) => {
    writeFileSync(file, textLines(HEADING));
    for await (const text of wholeLines(existsSync(path) ? createReadStream(path, "latin1") : [])) {
      writeFileSync(file, textLines(text.split("\n").slice(0, -1).filter(isKept)), "latin1");
    }
    for await (const entries of pack.entries()) {
      const files = entries.filter(({ volume }) => volume !== undefined);
      const lines = files.map(({ volume = 0, size, sha256, path }) =>
        [balls[volume - 1], size, sha256, path].join("\t"),
      );
      writeFileSync(file, textLines(lines));
    }
  });
  renameSync(temporary, path);
  syncFolder(dirname(path));
}
