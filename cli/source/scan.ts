import { FirnError } from "../../shared/errors.ts";
import { addToTotals, type Totals } from "../../shared/format/entries.ts";
import { MAX_ENTRIES, MAX_FILE_BYTES } from "../../shared/limits.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { type List, lookupIn } from "../../shared/upload/source.ts";
import { Spool } from "../local/spool.ts";
import { Progress } from "../terminal/progress.ts";
import { compileExcludes, type ExcludeOptions } from "./excludes.ts";
import type { LocalEntry } from "./files.ts";
import type { HashCache } from "./hash-cache.ts";
import type { Roots } from "./roots.ts";
import { walk } from "./walk.ts";
import { Warnings } from "./warnings.ts";

export interface Scan {
  /** A file has its SHA-256 if the cache knew it. */
  entries: List<LocalEntry>;
  totals: Totals;
  /** The names at the top that were not left out. */
  tops: string[];
  /** How many files and folders -x and --exclude left out, not counting what the folders hold. */
  excluded: number;
  /** Whether they leave out a path of the package, which need not exist. */
  isExcluded(path: string): boolean;
}

function checkLimits(entry: LocalEntry, totals: Totals): void {
  if (entry.size > MAX_FILE_BYTES) {
    const advice = "Split it, or leave it out with --exclude.";
    throw new FirnError("too-large", `${entry.path} is bigger than ${formatSize(MAX_FILE_BYTES)}.\n${advice}`);
  }
  if (totals.entries > MAX_ENTRIES) {
    const most = formatCount(MAX_ENTRIES, "file");
    throw new FirnError("too-large", `A package holds at most ${most} and folders.\nArchive the source in pieces.`);
  }
}

/** Lists a source for archiving, joins its hard links, and gives its warnings. */
export function scanSource(roots: Roots, options: ExcludeOptions, cache: HashCache): Scan {
  const isExcluded = compileExcludes(roots, options);
  const totals = { entries: 0, files: 0, bytes: 0 };
  const scan: Scan = { entries: new Spool(), totals, tops: [], excluded: 0, isExcluded };
  const entryAt = lookupIn(scan.entries);
  const firstNames = new Map<bigint, number>();
  const warnings = new Warnings(roots);
  const progress = new Progress("Listing", "entries");
  const excludes = (path: string): boolean => {
    if (!isExcluded(path)) return false;
    scan.excluded++;
    return true;
  };

  for (const { entry, inode } of walk(roots, { excludes, onLeftOut: warnings.onLeftOut })) {
    const firstIndex = inode === undefined ? undefined : firstNames.get(inode);
    const first = firstIndex === undefined ? undefined : entryAt(firstIndex);
    if (first && first.stamp === entry.stamp) {
      entry.link = first.path;
      entry.linkIndex = firstIndex;
    } else if (entry.type === "file") {
      if (inode !== undefined) firstNames.set(inode, scan.entries.length);
      entry.sha256 = cache.find(entry);
    }
    addToTotals(scan.totals, entry);
    checkLimits(entry, scan.totals);
    warnings.inspect(entry);
    if (roots.has(entry.path)) scan.tops.push(entry.path);
    scan.entries.push(entry);
    progress.add(1);
  }
  progress.end();
  warnings.end();
  return scan;
}
