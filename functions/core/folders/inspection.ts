/** Proofs about a whole package that read no volume. Each goes in steps, which a request or a job can go on from. */

import { z } from "zod";
import type { FileFault, InspectionKind } from "../../../shared/api/inspections.ts";
import { resumeHash } from "../../../shared/checksums/resumable.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { digestLine } from "../../../shared/format/entries.ts";
import { compareText, rootOf } from "../../../shared/names/paths.ts";
import { readWhole } from "../../stores/documents.ts";
import { scanRows } from "../../stores/rows.ts";
import { type Caller, mayRead } from "../access/policy.ts";
import { packageFileKey, sixDigits, tombstoneKey } from "../format/keys.ts";
import { decodePackageJson } from "../format/package-json.ts";
import { locationOf, type StoredEntry } from "../format/stored-entry.ts";
import { fullPathOf, packagesAround } from "../packages/mounts.ts";
import { findFaults } from "../packages/presence.ts";
import { type PackageRecord, volumesOf } from "../packages/records.ts";
import { TocReader } from "../packages/toc.ts";
import { distinctVolumes, type VolumeRef, volumeName } from "../packages/volumes.ts";
import type { Service } from "../service.ts";
import { FolderView, isDirectory, type ViewEntry } from "./view.ts";

/** How far an inspection has come. It is kept in cursors and checkpoints, so it holds only JSON values. */
export const InspectionProgress = z.object({
  /** The last entry that has been dealt with, and the state of the digest up to there. */
  after: z.string().optional(),
  hash: z.string().optional(),
  /** Once the entries are done, the next of the package's own volumes. */
  volume: z.int().min(1).optional(),
});
export type InspectionProgress = z.infer<typeof InspectionProgress>;

/** With neither field, the inspection has ended and all is well. A problem is one or more sentences. */
export interface InspectionResult {
  problem?: string;
  next?: InspectionProgress;
}

export interface StepOptions {
  from?: InspectionProgress;
  /** Whether to pause. It is asked only after a piece of work, so every step makes progress. */
  stop(): boolean;
  /** The names of the volumes that have just been seen. Inspections that share it look at each volume once. */
  sound?: Set<string>;
}

/** Gives the entries page by page to `inspectPage`, until that names a problem. */
async function throughEntries(
  { table }: Service,
  pack: PackageRecord,
  { from, stop }: StepOptions,
  inspectPage: (entries: StoredEntry[]) => Promise<string | undefined>,
): Promise<InspectionResult> {
  for await (const entries of new TocReader(table, pack.toc).below("", { recursive: true, after: from?.after })) {
    const problem = await inspectPage(entries);
    if (problem) return { problem };
    if (stop()) return { next: { after: entries.at(-1)?.path } };
  }
  return {};
}

/** Names the first file whose volume has a fault. `sound` has the volumes that need no second look, and gains these. */
async function firstFault(
  service: Service,
  files: { path: string; at: VolumeRef }[],
  sound: Set<string>,
): Promise<string | undefined> {
  const unseen = distinctVolumes(files.map(({ at }) => at)).filter((at) => !sound.has(volumeName(at)));
  const faults = await findFaults(service, unseen);
  for (const at of unseen) if (!faults.has(volumeName(at))) sound.add(volumeName(at));
  for (const { path, at } of faults.size > 0 ? files : []) {
    const fault = faults.get(volumeName(at));
    if (fault) return `The volume that holds ${path} is damaged. ${fault.reason}`;
  }
  return undefined;
}

/** Looks at every volume of another package that holds one of this package's files. It need not be sealed yet. */
export async function inspectBorrowed(
  service: Service,
  pack: PackageRecord,
  options: StepOptions,
): Promise<InspectionResult> {
  if (pack.borrowsFrom.length === 0) return {};
  const sound = new Set<string>();
  return throughEntries(service, pack, options, (entries) => {
    const borrowed = entries.flatMap((entry) => {
      const at = entry.from === undefined ? undefined : locationOf(pack.id, entry);
      return at ? { path: entry.path, at } : [];
    });
    return firstFault(service, borrowed, sound);
  });
}

async function inspectOwn(
  service: Service,
  pack: PackageRecord,
  { from, stop }: StepOptions,
): Promise<InspectionResult> {
  const range = { from: sixDigits(from?.volume ?? 1), limit: 256 };
  for await (const rows of scanRows(service.table, volumesOf(pack.id), range)) {
    const own = rows.map(({ value }) => ({ package: pack.id, volume: value.number }));
    const faults = await findFaults(service, own);
    for (const at of own) {
      const fault = faults.get(volumeName(at));
      if (fault) return { problem: `Its volume ${at.volume} is damaged. ${fault.reason}` };
    }
    if (stop()) return { next: { volume: (own.at(-1)?.volume ?? 0) + 1 } };
  }
  return {};
}

/** The entries lead to the volumes that `get` needs, even if their rows are gone. The rows add tars that hold no file. */
async function inspectVolumes(service: Service, pack: PackageRecord, options: StepOptions): Promise<InspectionResult> {
  const { sound = new Set<string>() } = options;
  const inspectPage = (entries: StoredEntry[]): Promise<string | undefined> => {
    const files = entries.flatMap((entry) => {
      const at = locationOf(pack.id, entry);
      return at ? { path: entry.path, at } : [];
    });
    return firstFault(service, files, sound);
  };
  const found = options.from?.volume === undefined ? await throughEntries(service, pack, options, inspectPage) : {};
  return found.problem || found.next ? found : inspectOwn(service, pack, options);
}

async function digestProblem({ objects }: Service, id: string, digest: string): Promise<string | undefined> {
  if (await objects.head({ key: tombstoneKey(id) })) return "The bucket says that it has been deleted.";
  const key = packageFileKey(id, "package.json");
  try {
    if (decodePackageJson(key, await readWhole(objects, { key })).digest === digest) return undefined;
    return "The entries that the service lists for it do not have the digest that its package.json gives.";
  } catch (error) {
    if (hasCode(error, "not-found")) return "Its package.json is missing from the store.";
    if (hasCode(error, "invalid")) return "Its package.json cannot be read.";
    throw error;
  }
}

async function inspectEntries(service: Service, pack: PackageRecord, options: StepOptions): Promise<InspectionResult> {
  const hash = await resumeHash("sha256", options.from?.hash);
  // The state was saved by another version of the service, so the digest starts again.
  if (!hash) return { next: {} };
  const { next } = await throughEntries(service, pack, options, async (entries) => {
    hash.update(entries.map(digestLine).join(""));
    return undefined;
  });
  if (next) return { next: { ...next, hash: hash.save() } };
  return { problem: await digestProblem(service, pack.id, hash.finish()) };
}

/** Any directory will do for a directory, or two sources that share one would take turns at covering each other. */
function showsAs(entry: StoredEntry, shown: ViewEntry | undefined): boolean {
  if (entry.type === "directory") return !!shown && isDirectory(shown);
  const facts = ["type", "size", "sha256", "target", "mode", "mtime"] as const;
  return facts.every((fact) => shown?.entry?.[fact] === entry[fact]);
}

/** A later package may show the same file from other bytes. Those are then what the path gives, so they are looked at. */
function inspectPaths(
  service: Service,
  pack: PackageRecord,
  options: StepOptions,
  caller: Caller,
): Promise<InspectionResult> {
  const view = new FolderView(service.table, (other) => mayRead(caller, other), { linked: caller.package });
  const sound = new Set<string>();
  return throughEntries(service, pack, options, async (entries) => {
    const roots = [...new Set(entries.map(({ path }) => rootOf(path)))].sort(compareText);
    const [newest] = await packagesAround(service.table, pack.folder, roots, Infinity);
    if (newest === pack.id) return undefined;
    const nodes = await view.resolveAll(entries.map((entry) => fullPathOf(pack, entry)));
    const files: { path: string; at: VolumeRef }[] = [];
    for (const entry of entries) {
      const path = fullPathOf(pack, entry);
      const shown = nodes.get(path);
      if (!showsAs(entry, shown)) return `A later package shows something else at ${path}.`;
      const at = shown?.pack && shown.entry && locationOf(shown.pack.id, shown.entry);
      if (at) files.push({ path, at });
    }
    return firstFault(service, files, sound);
  });
}

export const INSPECTIONS: Record<
  InspectionKind,
  (service: Service, pack: PackageRecord, options: StepOptions, caller: Caller) => Promise<InspectionResult>
> = { volumes: inspectVolumes, entries: inspectEntries, paths: inspectPaths };

/** Those of these files whose volumes are missing or damaged. In a volume that is cut short, only some are lost. */
export async function faultsOfFiles(service: Service, pack: PackageRecord, paths: string[]): Promise<FileFault[]> {
  const entries = await new TocReader(service.table, pack.toc).findAll(paths);
  const files = paths.flatMap((path, index) => {
    const entry = entries[index];
    if (entry?.type !== "file") throw new FirnError("not-found", `There is no file ${path} in the package ${pack.id}.`);
    const at = locationOf(pack.id, entry);
    return at ? { path, at, end: at.offset + entry.size } : [];
  });
  const faults = await findFaults(
    service,
    files.map(({ at }) => at),
  );
  return files.flatMap(({ path, at, end }) => {
    const fault = faults.get(volumeName(at));
    return fault ? { path, lost: end > fault.bytesLeft, reason: fault.reason } : [];
  });
}
