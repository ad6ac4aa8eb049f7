/** The entry list of the package that an archive's members make: what extracting it would leave. */

import type { Archive } from "../archives/archive.ts";
import { addToTotals, digestLine, type Totals } from "../entries.ts";
import { FirnError } from "../errors.ts";
import { MAX_ENTRIES, MAX_ROOTS } from "../limits.ts";
import { pathKey } from "../paths.ts";
import { sorted } from "../sort.ts";
import { formatCount } from "../units.ts";
import { type List, recordsOf, type SourceEntry } from "../upload/source.ts";
import { type Found, type ReadingOptions, readMembers, refusal } from "./members.ts";

export interface SurveyedEntry extends SourceEntry {
  /** The place in the archive of the member that has its content, or that it comes from. */
  member: number;
  /** Where its content is in a plain tar. */
  offset?: number;
}

export interface Survey {
  /** In list order. Every file has its SHA-256. */
  entries: List<SurveyedEntry>;
  totals: Totals;
  /** The first names at the top. */
  tops: string[];
  digest: string;
  excluded: number;
}

/** Turns each hard link into a second name of the member that was at its target by then, and notes that member. */
function* withLinksFollowed(found: List<Found>, shared: Set<number>): Generator<Found> {
  const latest = new Map<string | undefined, Found | undefined>();
  for (const { type, target } of recordsOf(found.read())) if (type === "hardlink") latest.set(target, undefined);
  for (let entry of recordsOf(found.read())) {
    if (entry.type === "hardlink") {
      const first = latest.get(entry.target);
      if (!first || first.type === "directory") {
        throw refusal(
          `The member ${entry.path} is a hard link to ${entry.target}, which is no earlier file in the archive.`,
        );
      }
      shared.add(first.member);
      entry = { ...first, path: entry.path, excluded: entry.excluded };
    }
    if (latest.has(entry.path) && !entry.impliedBy) latest.set(entry.path, entry);
    yield entry;
  }
}

/** Of the members with one path the last counts, as in tar. */
function* lastOfEachPath(inOrder: Iterable<Found>, onReplaced: (path: string) => void): Generator<Found> {
  let last: Found | undefined;
  let holds: string | undefined;
  let notDirectory: Found | undefined;
  for (const entry of inOrder) {
    if (last && last.path !== entry.path) {
      yield last;
      [last, holds, notDirectory] = [undefined, undefined, undefined];
    }
    holds ??= entry.impliedBy;
    if (entry.type !== "directory") notDirectory = entry;
    if (holds && notDirectory) {
      throw refusal(
        notDirectory.type === "symlink"
          ? `The member ${holds} could land outside the package, since ${entry.path} is a link to ${notDirectory.target}.`
          : `The member ${holds} lies in ${entry.path}, which is a file too.`,
      );
    }
    if (last?.type === "file" && last.sha256 !== entry.sha256) onReplaced(entry.path);
    if (!last || !entry.impliedBy) last = entry;
  }
  if (last) yield last;
}

export async function surveyArchive(archive: Archive, options: ReadingOptions): Promise<Survey> {
  const shared = new Set<number>();
  const members = withLinksFollowed(await readMembers(archive, options), shared);
  const inOrder = sorted(members, ({ path }) => pathKey(path), options.newList);
  const replaced = (path: string): void =>
    options.onWarning?.(`${path} is in the archive twice. The later one is kept.`);
  const totals = { entries: 0, files: 0, bytes: 0 };
  const survey: Survey = { entries: options.newList(), totals, tops: [], digest: "", excluded: 0 };
  const firstNames = new Map<number, string>();
  const digest = options.newHasher();
  for (const found of lastOfEachPath(inOrder, replaced)) {
    const { path, type, size, mode, mtime, uid, gid, sha256, target, member, offset } = found;
    if (found.excluded) survey.excluded++;
    else if (type === "other" || type === "hardlink")
      options.onWarning?.(`${path} is left out: it is a device or a FIFO.`);
    else {
      const link = type === "file" ? firstNames.get(member) : undefined;
      if (type === "file" && link === undefined && shared.has(member)) firstNames.set(member, path);
      const entry = { path, type, size, mode, mtime, uid, gid, sha256, target, link, member, offset };
      survey.entries.push(entry);
      addToTotals(totals, entry);
      digest.update(digestLine(entry));
      if (!path.includes("/") && survey.tops.length < MAX_ROOTS) survey.tops.push(path);
    }
  }
  if (totals.entries > MAX_ENTRIES) {
    throw new FirnError("too-large", `A package holds at most ${formatCount(MAX_ENTRIES, "file")} and folders.`);
  }
  return { ...survey, digest: digest.hex() };
}
