/** From what a browser hands over to a package's entry list. */

import { FirnError, messageOf } from "../../shared/errors.ts";
import { addToTotals, type Entry, type Totals } from "../../shared/format/entries.ts";
import { escapeText } from "../../shared/names/escape.ts";
import { comparePaths, joinPath, parentOf, pathProblem } from "../../shared/names/paths.ts";
import { formatCount } from "../../shared/units.ts";

const NAMES_SHOWN = 10;
const NAMES_IN_LABEL = 3;

export interface PickedEntry extends Entry {
  file?: File;
}

export interface Listing {
  entries: PickedEntry[];
  totals: Totals;
  /** The names at the top. */
  tops: string[];
  /** Names the files for people, and finds their unfinished upload again. */
  label: string;
  /** A warning for the user about what the browser may have left out, such as symbolic links. */
  unseen: string;
}

/** A folder has no file. */
type Found = { path: string; file?: File };

function refuse(problems: string[]): void {
  if (problems.length === 0) return;
  const more = problems.length > NAMES_SHOWN ? [`and ${formatCount(problems.length - NAMES_SHOWN, "other")}`] : [];
  const advice = "Mend or move these, and choose the files again.";
  const text = ["Nothing was taken, because:", ...problems.slice(0, NAMES_SHOWN), ...more, advice];
  throw new FirnError("invalid", text.join("\n"));
}

/**
 * A browser gives no mode, no owner and no folder's time. The defaults here are the same in every run, so that an
 * upload can resume.
 */
function listingOf(found: Found[], unseen: string, problems: string[] = []): Listing {
  const byPath = new Map<string, PickedEntry>();
  for (const { path, file } of found) {
    const problem = byPath.has(path) ? "is there twice" : pathProblem(path);
    if (problem) problems.push(`${path} ${problem}`);
    const mtime = (file?.lastModified ?? 0) / 1000;
    const [type, mode] = file ? (["file", 0o644] as const) : (["directory", 0o755] as const);
    byPath.set(path, { path, type, mode, mtime, size: file?.size ?? 0, uid: 0, gid: 0, file });
  }
  refuse(problems);
  for (const { path, mtime } of [...byPath.values()]) {
    for (let above = parentOf(path); above !== ""; above = parentOf(above)) {
      const newest = Math.max(mtime, byPath.get(above)?.mtime ?? 0);
      byPath.set(above, { path: above, type: "directory", mode: 0o755, mtime: newest, size: 0, uid: 0, gid: 0 });
    }
  }
  const entries = [...byPath.values()].sort((a, b) => comparePaths(a.path, b.path));
  if (entries.length === 0) throw new FirnError("invalid", "The browser found no files there.");
  const totals = { entries: 0, files: 0, bytes: 0 };
  for (const entry of entries) addToTotals(totals, entry);
  const tops = entries.map(({ path }) => path).filter((path) => !path.includes("/"));
  const rest = tops.length > NAMES_IN_LABEL ? ` and ${formatCount(tops.length - NAMES_IN_LABEL, "other")}` : "";
  const label = tops.slice(0, NAMES_IN_LABEL).join(", ") + rest;
  return { entries, totals, tops, label, unseen: totals.entries > totals.files ? unseen : "" };
}

const UNSEEN =
  "A browser may pass over symbolic links and folders that it cannot open without saying so: compare the number of files with your own. The firn command sees them, and keeps permissions too.";

export function listChosen(files: File[]): Listing {
  const found = files.map((file) => ({ path: escapeText(file.webkitRelativePath || file.name), file }));
  return listingOf(
    found,
    `Empty folders are left out when a folder is chosen, and kept when it is dropped.\n${UNSEEN}`,
  );
}

async function childrenOf(folder: FileSystemDirectoryEntry): Promise<FileSystemEntry[]> {
  const reader = folder.createReader();
  const children: FileSystemEntry[] = [];
  for (;;) {
    const some = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (some.length === 0) return children;
    for (const child of some) children.push(child);
  }
}

/** Call it during the drop event, after which the items are gone. */
export async function listDropped(items: DataTransferItemList, onCount: (count: number) => void): Promise<Listing> {
  const roots = [...items]
    .filter(({ kind }) => kind === "file")
    .map((item) => item.webkitGetAsEntry() ?? item.getAsFile());
  const found: Found[] = [];
  const problems: string[] = [];
  const visit = async (entry: FileSystemEntry, above: string): Promise<void> => {
    const path = joinPath(above, escapeText(entry.name));
    try {
      const file = entry.isFile
        ? await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject))
        : undefined;
      found.push({ path, file });
      onCount(found.length);
      if (!file) for (const child of await childrenOf(entry as FileSystemDirectoryEntry)) await visit(child, path);
    } catch (error) {
      problems.push(`${path} cannot be read: ${messageOf(error)}`);
    }
  };
  for (const root of roots) {
    if (root instanceof File) found.push({ path: escapeText(root.name), file: root });
    else if (root) await visit(root, "");
    else problems.push("one of the dropped things is no file or folder");
  }
  return listingOf(found, UNSEEN, problems);
}
