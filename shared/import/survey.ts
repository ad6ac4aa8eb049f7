/** The entry list of the package that an archive's members make: what extracting it would leave. */

import type { Archive } from "../archives/archive.ts";
import { FirnError } from "../errors.ts";
import { addToTotals, digestLine, type Totals } from "../format/entries.ts";
import { MAX_ENTRIES, MAX_ROOTS } from "../limits.ts";
import { pathKey } from "../names/paths.ts";
import { formatCount } from "../units.ts";
import { sorted } from "../upload/sort.ts";
import { type List, recordsOf, type SourceEntry } from "../upload/source.ts";
import { type CheckedMember, type ReadingOptions, readMembers, refusal } from "./members.ts";

export interface SurveyedEntry extends SourceEntry {
  /** The index in the archive of its member. For a hard link, that of the member with the content. */
  member: number;
  /** Where its content is in a plain tar. */
  offset?: number;
}

export interface Survey {
  /** Sorted by path. Every file has its SHA-256. */
  entries: List<SurveyedEntry>;
  totals: Totals;
  /** The names in the package's top folder, up to MAX_ROOTS of them. */
  tops: string[];
  digest: string;
  excluded: number;
}

/**
 * Replaces each hard link by a copy, under the link's path, of the latest earlier member at its target.
 * Adds the index of that member to `linked`.
 */
function* withLinksFollowed(found: List<CheckedMember>, linked: Set<number>): Generator<CheckedMember> {
  // Only the targets of hard links are kept, so that memory does not grow with the other members.
  const latest = new Map<string | undefined, CheckedMember | undefined>();
  for (const { type, target } of recordsOf(found.read())) if (type === "hardlink") latest.set(target, undefined);
  for (let entry of recordsOf(found.read())) {
    if (entry.type === "hardlink") {
      const first = latest.get(entry.target);
      if (!first || first.type === "directory") {
        throw refusal(
          `The member ${entry.path} is a hard link to ${entry.target}, which is no earlier file in the archive.`,
        );
      }
      linked.add(first.member);
      entry = { ...first, path: entry.path, excluded: entry.excluded };
    }
    if (latest.has(entry.path) && !entry.impliedBy) latest.set(entry.path, entry);
    yield entry;
  }
}

/** Keeps the last of the members with one path, as tar does. Refuses a path that holds members but is no directory. */
function* lastOfEachPath(
  inOrder: Iterable<CheckedMember>,
  onReplaced: (path: string) => void,
): Generator<CheckedMember> {
  let last: CheckedMember | undefined;
  let child: string | undefined;
  let notDirectory: CheckedMember | undefined;
  for (const entry of inOrder) {
    if (last && last.path !== entry.path) {
      yield last;
      last = undefined;
      child = undefined;
      notDirectory = undefined;
    }
    child ??= entry.impliedBy;
    if (entry.type !== "directory") notDirectory = entry;
    if (child && notDirectory) {
      throw refusal(
        notDirectory.type === "symlink"
          ? `The member ${child} could land outside the package, since ${entry.path} is a link to ${notDirectory.target}.`
          : `The member ${child} lies in ${entry.path}, which is a file too.`,
      );
    }
    if (last?.type === "file" && last.sha256 !== entry.sha256) onReplaced(entry.path);
    if (!last || !entry.impliedBy) last = entry;
  }
  if (last) yield last;
}

export async function surveyArchive(archive: Archive, options: ReadingOptions): Promise<Survey> {
  const linked = new Set<number>();
  const members = withLinksFollowed(await readMembers(archive, options), linked);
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
      if (type === "file" && link === undefined && linked.has(member)) firstNames.set(member, path);
      const entry = { path, type, size, mode, mtime, uid, gid, sha256, target, link, member, offset };
      survey.entries.push(entry);
      addToTotals(totals, entry);
      digest.update(digestLine(entry));
      if (!path.includes("/") && survey.tops.length <= MAX_ROOTS) survey.tops.push(path);
    }
  }
  if (totals.entries > MAX_ENTRIES) {
    throw new FirnError("too-large", `A package holds at most ${formatCount(MAX_ENTRIES, "file")} and folders.`);
  }
  return { ...survey, digest: digest.hex() };
}
