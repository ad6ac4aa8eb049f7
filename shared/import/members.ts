/** Reads an archive through once: its own checksums are verified, each name is checked, and each file is hashed. */

import type { Archive, Member } from "../archives/archive.ts";
import { FirnError } from "../errors.ts";
import { MAX_FILE_BYTES } from "../limits.ts";
import { nameProblem, parentOf, pathBelow } from "../names/paths.ts";
import { formatSize } from "../units.ts";
import type { List, Source, SourceEntry } from "../upload/source.ts";

export interface ReadingOptions extends Pick<Source<SourceEntry>, "newHasher" | "newList"> {
  /** Whether to leave out a member or a directory. All that a directory holds is left out with it. */
  excludes?(path: string): boolean;
  /** Is called with each entry before its content is read, and may refuse the archive by throwing. */
  onEntry?(entry: CheckedMember): void;
  onBytes?(count: number): void;
  onWarning?(message: string): void;
}

/** A member whose name has been checked, or a directory that a member's path implies. */
export interface CheckedMember extends Omit<Member, "content"> {
  /** Its index among the archive's members. */
  member: number;
  sha256?: string;
  /** For a directory that is no member: the member that lies in it. */
  impliedBy?: string;
  excluded?: boolean;
}

/** A Date cannot hold a time much further from 1970. Such a time is stored as 0. */
const MAX_SECONDS = 8e12;

export const refusal = (problem: string): FirnError => new FirnError("invalid", `${problem}\nNothing was imported.`);

/** Drops "." and doubled slashes, and refuses a path that leaves the package. Returns "" for its top folder. */
function pathInPackage(path: string, what: string): string {
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (path.startsWith("/") || names.includes("..")) throw refusal(`${what} would land outside the package.`);
  const problem = nameProblem(names.join("/"));
  if (problem) throw refusal(`${what.slice(0, 200)} ${problem}.`);
  return names.join("/");
}

function targetOf({ type, path, target = "" }: Member): string | undefined {
  if (type === "hardlink") return pathInPackage(target, `The member ${path}, a hard link to ${target},`);
  if (type !== "symlink") return undefined;
  const problem = target === "" ? "is empty" : nameProblem(target);
  if (problem) throw refusal(`The target of the link ${path} ${problem}.`);
  return target;
}

function describe(member: Member, index: number): CheckedMember {
  const { type, size, offset } = member;
  const path = pathInPackage(member.path, `The member ${member.path}`);
  if (path === "" && type !== "directory") throw refusal(`Member ${index + 1} of the archive has no name.`);
  if (size > MAX_FILE_BYTES) throw refusal(`The member ${path} is bigger than ${formatSize(MAX_FILE_BYTES)}.`);
  const [uid = 0, gid = 0] = [member.uid, member.gid].map((id) => (Number.isSafeInteger(id) && id >= 0 ? id : 0));
  const mtime = Math.abs(member.mtime) <= MAX_SECONDS ? Number(member.mtime.toFixed(6)) : 0;
  return { path, type, size, mode: member.mode, mtime, uid, gid, target: targetOf(member), offset, member: index };
}

/** The members in the archive's order, each after the directories that it lies in, whether or not those are members. */
export async function readMembers(archive: Archive, options: ReadingOptions): Promise<List<CheckedMember>> {
  const found = options.newList<CheckedMember>();
  /** The directories of the last member, from the top. */
  const open: { path: string; excluded: boolean }[] = [];
  const isExcluded = (path: string): boolean => open.at(-1)?.excluded || (options.excludes?.(path) ?? false);
  const addParents = (directory: string, { path, mtime, uid, gid, member }: CheckedMember): void => {
    while (open.length > 0 && pathBelow(open.at(-1)?.path ?? "", directory) === undefined) open.pop();
    while ((open.at(-1)?.path ?? "") !== directory) {
      const end = directory.indexOf("/", (open.at(-1)?.path.length ?? 0) + 1);
      const next = end < 0 ? directory : directory.slice(0, end);
      const excluded = isExcluded(next);
      const implied: CheckedMember = { path: next, type: "directory", size: 0, mode: 0o755, mtime, uid, gid, member };
      options.onEntry?.(implied);
      found.push({ ...implied, impliedBy: path, excluded });
      open.push({ path: next, excluded });
    }
  };
  let index = 0;
  for await (const member of archive.members(options.onWarning)) {
    const entry = describe(member, index++);
    options.onEntry?.(entry);
    if (entry.path === "") continue;
    addParents(parentOf(entry.path), entry);
    entry.excluded = isExcluded(entry.path);
    if (entry.type === "file") {
      const hasher = options.newHasher();
      for await (const chunk of member.content()) {
        hasher.update(chunk);
        options.onBytes?.(chunk.length);
      }
      entry.sha256 = hasher.hex();
    }
    found.push(entry);
  }
  return found;
}
