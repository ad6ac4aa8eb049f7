/**
 * The folder view: at each path, the entry of the newest package that the caller may read.
 * A package that removes a path hides there the entries of its owner's older packages.
 */

import {
  comparePaths,
  compareText,
  isFolderSized,
  joinPath,
  nameOf,
  parentOf,
  pathBelow,
} from "../../../shared/names/paths.ts";
import type { Table } from "../../stores/table.ts";
import type { StoredEntry } from "../format/stored-entry.ts";
import type { OlderEntry } from "../packages/merged-versions.ts";
import { fullPathOf, mountsIn, named, newestFirst, newestFirstKey, sealedAtOf, stepsTo } from "../packages/mounts.ts";
import type { SummaryRecord } from "../packages/summaries.ts";
import { removedToc, TocReader } from "../packages/toc.ts";
import { type Mounted, MountReader, type ViewScope } from "./mounted.ts";

/** As much of a package as the view knows without reading its head. */
type ShownPackage = Pick<SummaryRecord, "id" | "owner" | "folder" | "sealedAt">;

/** What shows at a full path. Without an entry it is a folder that only leads to `pack`; the root has neither. */
export interface ViewEntry {
  path: string;
  pack?: ShownPackage;
  entry?: StoredEntry;
  /** Set for a saved search's hit: give this as `after`, in place of the path, to list what follows it. */
  cursor?: string;
}

/** What one package has at a path. Of all candidates for a path, the newest is shown. */
interface Candidate {
  name: string;
  age: string;
  pack: ShownPackage;
  entry?: StoredEntry;
  /** The package removes this path. */
  removed?: boolean;
  /** The layers that it adds to what lies below this path. */
  layers?: Layer[];
}

/** A directory in one table of contents. */
interface Layer {
  toc: string;
  directory: string;
  /** It may have paths below a directory that it does not list, so it counts for all that lies below. */
  isSparse: boolean;
  candidateOf(entry: StoredEntry): Candidate;
}

interface ViewNode extends ViewEntry {
  layers: Layer[];
  /** Whether packages sit in this folder or below it. */
  mounted: boolean;
}

/** Some candidates in name order. If there may be more, those up to the name `complete` are all here. */
interface Batch {
  candidates: Candidate[];
  complete?: string;
}

type Names = { after?: string; only?: undefined } | { only: string; after?: undefined };

const NAMES_PER_BATCH = 500;
const MOUNTS_PER_QUERY = 100;
/** For one name, the first few rows of each group usually settle it. */
const MOUNTS_PER_LOOKUP = 4;

export const isDirectory = (item: ViewEntry): boolean => (item.entry?.type ?? "directory") === "directory";

function entryCandidate(pack: SummaryRecord, age: string, entry: StoredEntry): Candidate {
  const layers = entry.type === "directory" ? [entryLayer(pack, entry.path)] : undefined;
  return { name: nameOf(entry.path), age, pack, entry, layers };
}

function entryLayer(pack: SummaryRecord, directory: string): Layer {
  const age = newestFirstKey(pack);
  return { toc: pack.toc, directory, isSparse: false, candidateOf: (entry) => entryCandidate(pack, age, entry) };
}

function olderCandidate({ owner, folder }: ShownPackage, { older, ...entry }: OlderEntry): Candidate {
  const { package: id, age, removed } = older;
  const pack = { id, owner, folder, sealedAt: sealedAtOf(age) };
  return { name: nameOf(entry.path), age, pack, entry: removed ? undefined : entry, removed };
}

/** The layers of a package at one of its top names, or at "" if it is wide. */
function topLayers({ pack, entry, remainder }: Mounted): Layer[] {
  const directory = entry?.path ?? "";
  const age = newestFirstKey(pack);
  const layers = !entry || entry.type === "directory" ? [entryLayer(pack, directory)] : [];
  const candidateOf = ({ path }: StoredEntry): Candidate => ({ name: nameOf(path), age, pack, removed: true });
  if (pack.removed) layers.push({ toc: removedToc(pack), directory, isSparse: true, candidateOf });
  if (remainder)
    layers.push({
      toc: remainder,
      directory,
      isSparse: true,
      candidateOf: (one) => olderCandidate(pack, one as OlderEntry),
    });
  return layers;
}

/** The candidates that no newer package of their owner removes, newest first. */
function notRemoved(candidates: Candidate[]): Candidate[] {
  if (candidates.length === 1) return candidates[0]?.removed ? [] : candidates;
  const removers = new Set<string>();
  return candidates.sort(newestFirst).filter(({ pack, entry, removed }) => {
    if (removed) removers.add(pack.owner);
    return !removed && !(entry && removers.has(pack.owner));
  });
}

/** What shows of the candidates for one name in a directory, which has the layers `sparse` among others. */
function nodeOf(directory: string, candidates: Candidate[], sparse: Layer[]): ViewNode | undefined {
  const left = notRemoved(candidates);
  const [newest] = left;
  if (!newest) return undefined;
  const { name } = newest;
  const newestEntry = left.find(({ entry }) => entry);
  // A folder that a newer package sits in shows as an older one's directory, if that is what it covers.
  const { pack, entry } = newestEntry?.entry?.type === "directory" ? newestEntry : newest;
  const path = joinPath(directory, name);
  if (entry && entry.type !== "directory") return { path, pack, entry, layers: [], mounted: false };
  const layers = [
    ...candidates.flatMap((candidate) => candidate.layers ?? []),
    ...sparse.map((layer) => ({ ...layer, directory: joinPath(layer.directory, name) })),
  ];
  return { path, pack, entry, layers, mounted: left.some((candidate) => !candidate.entry) };
}

/** Lives for one request or job step, and keeps the packages and pages that it has read. */
export class FolderView {
  readonly #table: Table;
  readonly #mounts: MountReader;
  readonly #tocs = new Map<string, TocReader>();

  constructor(table: Table, counts: ViewScope["counts"], scope: Omit<ViewScope, "counts"> = {}) {
    this.#table = table;
    this.#mounts = new MountReader(table, { counts, ...scope });
  }

  async resolve(path: string): Promise<ViewNode | undefined> {
    let node: ViewNode | undefined = { path: "/", layers: [], mounted: true };
    for (const { name } of stepsTo(path)) {
      node = node && isDirectory(node) ? (await this.#batch(node, { only: name })).nodes[0] : undefined;
    }
    return node;
  }

  /** What shows at each of many paths. Their directories are looked up once, and their pages read in order. */
  async resolveAll(paths: string[]): Promise<Map<string, ViewNode | undefined>> {
    const found = new Map<string, ViewNode | undefined>([["/", await this.resolve("/")]]);
    const find = async (path: string): Promise<ViewNode | undefined> => {
      if (found.has(path)) return found.get(path);
      const parent = await find(parentOf(path) || "/");
      const batch = parent && isDirectory(parent) ? await this.#batch(parent, { only: nameOf(path) }) : undefined;
      found.set(path, batch?.nodes[0]);
      return batch?.nodes[0];
    };
    for (const path of paths.toSorted(comparePaths)) await find(path);
    return found;
  }

  /** What a directory holds, by name. */
  async *children(node: ViewNode, after?: string): AsyncGenerator<ViewNode[]> {
    do {
      const { nodes, complete } = await this.#batch(node, { after });
      if (nodes.length > 0) yield nodes;
      after = complete;
    } while (after !== undefined);
  }

  /** All below a directory in list order, after the full path `after` if one is given. */
  async *walk(node: ViewNode, after?: string): AsyncGenerator<ViewEntry[]> {
    const rest = after === undefined ? undefined : pathBelow(node.path, after);
    const [only, ...others] = node.layers;
    const { pack } = node;
    if (pack && only && !only.isSparse && others.length === 0 && !node.mounted) {
      const { toc, directory } = only;
      const options = { recursive: true, after: rest ? joinPath(directory, rest) : undefined };
      for await (const entries of this.#toc(toc).below(directory, options)) {
        yield entries.map((entry) => ({ path: fullPathOf(pack, entry), pack, entry }));
      }
      return;
    }
    const inside = rest?.includes("/") ? rest.slice(0, rest.indexOf("/")) : undefined;
    if (inside === undefined) yield* this.children(node, rest || undefined);
    else {
      const [child] = (await this.#batch(node, { only: inside })).nodes;
      if (child && isDirectory(child)) yield* this.walk(child, after);
    }
    for await (const children of this.children(node, inside)) {
      for (const child of children) if (isDirectory(child)) yield* this.walk(child);
    }
  }

  async #batch(node: ViewNode, names: Names): Promise<{ nodes: ViewNode[]; complete?: string }> {
    const layers = node.mounted ? [...node.layers, ...(await this.#wideLayers(node.path))] : node.layers;
    const batches = await Promise.all([
      ...layers.map((layer) => this.#layerBatch(layer, names)),
      ...(node.mounted
        ? [this.#mountBatch("roots", node.path, names), this.#mountBatch("below", node.path, names)]
        : []),
    ]);
    const [complete] = batches.flatMap((batch) => batch.complete ?? []).sort(compareText);
    const byName = new Map<string, Candidate[]>();
    for (const candidate of batches.flatMap((batch) => batch.candidates)) {
      if (complete !== undefined && compareText(candidate.name, complete) > 0) continue;
      const sameName = byName.get(candidate.name);
      if (sameName) sameName.push(candidate);
      else byName.set(candidate.name, [candidate]);
    }
    const sorted = [...byName].sort(([a], [b]) => compareText(a, b));
    const sparse = layers.filter(({ isSparse }) => isSparse);
    return { nodes: sorted.flatMap(([, candidates]) => nodeOf(node.path, candidates, sparse) ?? []), complete };
  }

  async #layerBatch({ toc, directory, candidateOf }: Layer, names: Names): Promise<Batch> {
    if (names.only !== undefined) {
      const entry = await this.#toc(toc).find(joinPath(directory, names.only));
      return { candidates: entry ? [candidateOf(entry)] : [] };
    }
    const candidates: Candidate[] = [];
    const after = names.after === undefined ? undefined : joinPath(directory, names.after);
    for await (const entries of this.#toc(toc).below(directory, { recursive: false, after })) {
      candidates.push(...entries.map(candidateOf));
      if (candidates.length >= NAMES_PER_BATCH) return { candidates, complete: candidates.at(-1)?.name };
    }
    return { candidates };
  }

  /** All packages with an entry of a name count, as their directories merge. Of those that only sit below it, one is enough. */
  async #mountBatch(kind: "roots" | "below", folder: string, names: Names): Promise<Batch> {
    if (names.only !== undefined && !isFolderSized(names.only)) return { candidates: [] };
    const set = mountsIn(kind, folder);
    const first = names.after === undefined ? undefined : named([...names.after].slice(0, 240).join("")).from;
    const bounds = names.only === undefined ? { from: first } : named(names.only);
    const candidates: Candidate[] = [];
    let after = names.after && isFolderSized(names.after) ? named(names.after).to : undefined;
    const firstLimit = names.only === undefined ? MOUNTS_PER_QUERY : MOUNTS_PER_LOOKUP;
    for (let limit = firstLimit; ; ) {
      const { mounts, next } = await this.#mounts.page(set, { ...bounds, after, limit });
      for (const mount of mounts) {
        const { name, age, pack, entry } = mount;
        const wanted = names.after === undefined || compareText(name, names.after) > 0;
        if (wanted && (kind === "roots" || candidates.at(-1)?.name !== name))
          candidates.push({ name, age, pack, entry, layers: entry && topLayers(mount) });
      }
      if (!next) return { candidates };
      const { last } = next;
      const settled = kind === "below" && candidates.at(-1)?.name === last.name;
      if (settled && names.only !== undefined) return { candidates };
      const complete = settled ? last.name : candidates.findLast(({ name }) => name !== last.name)?.name;
      if (candidates.length >= NAMES_PER_BATCH && complete !== undefined) return { candidates, complete };
      after = settled ? named(last.name).to : next.after;
      limit = next.endsGroup ? firstLimit : MOUNTS_PER_QUERY;
    }
  }

  async #wideLayers(folder: string): Promise<Layer[]> {
    const layers: Layer[] = [];
    let after: string | undefined;
    do {
      const { mounts, next } = await this.#mounts.page(mountsIn("wide", folder), { after, limit: MOUNTS_PER_QUERY });
      layers.push(...mounts.flatMap(topLayers));
      after = next?.after;
    } while (after !== undefined);
    return layers;
  }

  #toc(name: string): TocReader {
    const reader = this.#tocs.get(name) ?? new TocReader(this.#table, name, { isComplete: true });
    this.#tocs.set(name, reader);
    return reader;
  }
}
