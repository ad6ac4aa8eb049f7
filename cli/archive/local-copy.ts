import { createHash } from "node:crypto";
import type { ImportedFrom, Package } from "../../shared/api/packages.ts";
import { FirnError } from "../../shared/errors.ts";
import { digestLine, type Totals } from "../../shared/format/entries.ts";
import { nameOf } from "../../shared/names/paths.ts";
import { sentEntries } from "../../shared/upload/declare.ts";
import type { Deposit, DepositPlanOptions, PlannedUpload } from "../../shared/upload/deposit.ts";
import { copyFile, countingSink } from "../../shared/upload/pack.ts";
import { type Plan, type PlannedEntry, planVolumes } from "../../shared/upload/plan.ts";
import { type List, lookupIn, recordsOf, type Source } from "../../shared/upload/source.ts";
import type { ExcludeOptions } from "../source/excludes.ts";
import { type LocalEntry, localSource } from "../source/files.ts";
import { HashCache } from "../source/hash-cache.ts";
import { addListedPaths, readListFile } from "../source/path-list.ts";
import { absolutePath, type Roots, rootsOf } from "../source/roots.ts";
import { type Scan, scanSource } from "../source/scan.ts";
import { Progress } from "../terminal/progress.ts";

const MAX_LABEL_CHARACTERS = 500;

export interface SourceOptions extends ExcludeOptions {
  filesFrom?: string;
  null?: boolean;
}

const shortHash = (content: string | Buffer): string => createHash("sha256").update(content).digest("hex").slice(0, 16);

async function chooseRoots(sources: string[], options: SourceOptions): Promise<{ roots: Roots; label: string }> {
  const roots = rootsOf(sources);
  const names = [...roots.values()].map(({ disk }) => absolutePath(disk)).sort();
  if (options.filesFrom !== undefined) {
    const list = await readListFile(options.filesFrom);
    addListedPaths(roots, list, options.null ?? false);
    const relative = [...roots.values()].some(({ disk }) => !disk.startsWith("/"));
    names.push(`list ${shortHash(list)}${relative ? ` in ${absolutePath(".")}` : ""}`);
  }
  const label = names.join(", ");
  if (label.length <= MAX_LABEL_CHARACTERS) return { roots, label };
  return { roots, label: `${[...label].slice(0, MAX_LABEL_CHARACTERS).join("")}... (${shortHash(label)})` };
}

function* entriesOf(plan: Plan<LocalEntry>): Generator<LocalEntry[]> {
  for (const steps of plan.steps.read()) yield steps.map((step) => step.entry);
}

/** The files that are to be archived, as one scan found them, and what is known of their hashes. */
export class LocalCopy implements Deposit {
  readonly label: string;
  readonly source: Source<LocalEntry>;
  readonly cache: HashCache;
  readonly totals: Totals;
  readonly tops: string[];
  readonly excluded: number;
  readonly isExcluded: (path: string) => boolean;
  importedFrom?: ImportedFrom;
  readonly name: string;
  entries: List<LocalEntry>;
  #digest: string | undefined;

  static async scan(sources: string[], options: SourceOptions): Promise<LocalCopy> {
    const { roots, label } = await chooseRoots(sources, options);
    if (roots.size === 0) throw new FirnError("invalid", "The list is empty, so there is nothing to archive.");
    const cache = new HashCache(label);
    const scan = scanSource(roots, options, cache);
    if (scan.totals.entries === 0) throw new FirnError("invalid", "All is left out, so there is nothing to archive.");
    return new LocalCopy(label, roots, cache, scan);
  }

  private constructor(label: string, roots: Roots, cache: HashCache, scan: Scan) {
    this.label = label;
    this.source = localSource(roots);
    this.cache = cache;
    this.totals = scan.totals;
    this.tops = scan.tops;
    this.excluded = scan.excluded;
    this.isExcluded = scan.isExcluded;
    this.entries = scan.entries;
    this.name = nameOf(scan.tops[0] ?? "");
  }

  /** Returns a function that hashes a file and adds its bytes to `progress`. */
  hashing(progress: Progress): (entry: LocalEntry) => Promise<string> {
    const sink = countingSink((count) => progress.add(count));
    return (entry) => copyFile(this.source, entry, sink);
  }

  /** Whether a package has exactly these entries. Files are hashed only if the counts and sizes are equal. */
  async equals({ totals, digest }: Package): Promise<boolean> {
    const { entries, files, bytes } = this.totals;
    if (totals.entries !== entries || totals.files !== files || totals.bytes !== bytes) return false;
    this.#digest ??= await this.#hashAll();
    return this.#digest === digest;
  }

  async plan({ mark, ...layout }: DepositPlanOptions): Promise<PlannedUpload<LocalEntry>> {
    const { entries, source, cache } = this;
    const progress = new Progress("Comparing", "bytes");
    const marked = mark?.(entries, this.hashing(progress));
    const plan = await planVolumes(entries, source.newList<PlannedEntry<LocalEntry>>(), { ...layout, marked });
    progress.end();
    // Now and not only at the end, so that an interrupted update does not hash the unchanged files again.
    if (plan.skipped.files > 0) cache.save(entriesOf(plan));
    return { plan, source, listing: (digests) => cache.saving(sentEntries(source, plan, digests)) };
  }

  async #hashAll(): Promise<string> {
    const progress = new Progress("Comparing", "bytes", this.totals.bytes);
    const hash = this.hashing(progress);
    const hashed = this.source.newList<LocalEntry>();
    const hashedAt = lookupIn(hashed);
    const digest = this.source.newHasher();
    for (const entry of recordsOf(this.entries.read())) {
      let sha256 = entry.linkIndex === undefined ? entry.sha256 : hashedAt(entry.linkIndex).sha256;
      if (sha256) progress.add(entry.size);
      else if (entry.type === "file") sha256 = await hash(entry);
      const known = { ...entry, sha256 };
      hashed.push(known);
      digest.update(digestLine(known));
    }
    progress.end();
    this.entries = hashed;
    this.cache.save(hashed.read());
    return digest.hex();
  }
}
