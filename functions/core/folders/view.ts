/** The folder view: at each path, the entry of the newest package that the caller may read. */

import {
  comparePaths,
  compareText,
  isFolderSized,
  joinPath,
  nameOf,
  parentOf,
  pathBelow,
} from "../../../shared/names/paths.ts";
import { queryRows, scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import type { StoredEntry } from "../format/stored-entry.ts";
import { getPackages } from "../packages/heads.ts";
import { fullPathOf, type Mount, mountsIn, named, newestFirst, newestFirstKey, stepsTo } from "../packages/mounts.ts";
import type { PackageRecord } from "../packages/records.ts";
import { TocReader } from "../packages/toc.ts";

/** What shows at a full path. Without an entry it is a folder that only leads to `pack`; the root has neither. */
export interface ViewEntry {
  path: string;
  pack?: PackageRecord;
  entry?: StoredEntry;
  /** Set for a saved search's hit: give this as `after`, in place of the path, to list what follows it. */
  cursor?: string;
}

/** What one package has at a path. Of all candidates for a path, the newest is shown. */
interface Candidate {
  name: string;
  age: string;
  pack: PackageRecord;
  entry?: StoredEntry;
}

interface ViewNode extends ViewEntry {
  /** The packages that have a directory here, and its path in each. */
  layers: { pack: PackageRecord; directory: string }[];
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

export const isDirectory = (item: ViewEntry): boolean => (item.entry?.type ?? "directory") === "directory";

function nodeOf(directory: string, candidates: Candidate[]): ViewNode {
  const [newest] = candidates.sort(newestFirst) as [Candidate];
  const layers = candidates.flatMap(({ pack, entry }) =>
    entry?.type === "directory" ? { pack, directory: entry.path } : [],
  );
  const { pack, entry } = newest.entry
    ? newest
    : (candidates.find((candidate) => candidate.entry?.type === "directory") ?? newest);
  return {
    path: joinPath(directory, newest.name),
    pack,
    entry,
    layers,
    mounted: candidates.some((candidate) => !candidate.entry),
  };
}

/** Lives for one request or job step, and keeps the packages and pages that it has read. */
export class FolderView {
  readonly #table: Table;
  readonly #visible: (pack: PackageRecord) => boolean;
  readonly #packages = new Map<string, PackageRecord | undefined>();
  readonly #tocs = new Map<string, TocReader>();

  constructor(table: Table, visible: (pack: PackageRecord) => boolean) {
    this.#table = table;
    this.#visible = visible;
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
    if (only && others.length === 0 && !node.mounted) {
      const { pack, directory } = only;
      const options = { recursive: true, after: rest ? joinPath(directory, rest) : undefined };
      for await (const entries of this.#toc(pack).below(directory, options)) {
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
      ...layers.map(({ pack, directory }) => this.#layerBatch(pack, directory, names)),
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
    return { nodes: sorted.map(([, candidates]) => nodeOf(node.path, candidates)), complete };
  }

  async #layerBatch(pack: PackageRecord, directory: string, names: Names): Promise<Batch> {
    const age = newestFirstKey(pack);
    const candidate = (entry: StoredEntry): Candidate => ({ name: nameOf(entry.path), age, pack, entry });
    if (names.only !== undefined) {
      const entry = await this.#toc(pack).find(joinPath(directory, names.only));
      return { candidates: entry ? [candidate(entry)] : [] };
    }
    const candidates: Candidate[] = [];
    const after = names.after === undefined ? undefined : joinPath(directory, names.after);
    for await (const entries of this.#toc(pack).below(directory, { recursive: false, after })) {
      candidates.push(...entries.map(candidate));
      if (candidates.length >= NAMES_PER_BATCH) return { candidates, complete: candidates.at(-1)?.name };
    }
    return { candidates };
  }

  /** All packages with an entry of a name count, as their directories merge. Of those that only sit below it, one is enough. */
  async #mountBatch(kind: "roots" | "below", folder: string, names: Names): Promise<Batch> {
    if (names.only !== undefined && !isFolderSized(names.only)) return { candidates: [] };
    const set = mountsIn(kind, folder);
    const limit = kind === "below" && names.only !== undefined ? 8 : 100;
    const first = names.after === undefined ? undefined : named([...names.after].slice(0, 240).join("")).from;
    const bounds = names.only === undefined ? { from: first } : named(names.only);
    const candidates: Candidate[] = [];
    for (let after = names.after && isFolderSized(names.after) ? named(names.after).to : undefined; ; ) {
      const rows = await queryRows(this.#table, set, { ...bounds, after, limit });
      const mounts = rows.map((row) => row.value);
      await this.#load(mounts);
      for (const { name, age, entry, package: id } of mounts) {
        const pack = this.#packages.get(id);
        const wanted = names.after === undefined || compareText(name, names.after) > 0;
        if (pack && wanted && (kind === "roots" || candidates.at(-1)?.name !== name))
          candidates.push({ name, age, pack, entry });
      }
      const last = rows.at(-1);
      if (!last || rows.length < limit) return { candidates };
      const settled = kind === "below" && candidates.at(-1)?.name === last.value.name;
      if (settled && names.only !== undefined) return { candidates };
      const complete = settled ? last.value.name : candidates.findLast(({ name }) => name !== last.value.name)?.name;
      if (candidates.length >= NAMES_PER_BATCH && complete !== undefined) return { candidates, complete };
      after = settled ? named(last.value.name).to : last.sk;
    }
  }

  async #wideLayers(folder: string): Promise<ViewNode["layers"]> {
    const layers: ViewNode["layers"] = [];
    for await (const rows of scanRows(this.#table, mountsIn("wide", folder))) {
      await this.#load(rows.map((row) => row.value));
      for (const { value } of rows) {
        const pack = this.#packages.get(value.package);
        if (pack) layers.push({ pack, directory: "" });
      }
    }
    return layers;
  }

  async #load(mounts: Mount[]): Promise<void> {
    const ids = [...new Set(mounts.map((mount) => mount.package))].filter((id) => !this.#packages.has(id));
    const found = new Map((await getPackages(this.#table, ids)).filter(this.#visible).map((pack) => [pack.id, pack]));
    for (const id of ids) this.#packages.set(id, found.get(id));
  }

  #toc(pack: PackageRecord): TocReader {
    const reader = this.#tocs.get(pack.toc) ?? new TocReader(this.#table, pack.toc);
    this.#tocs.set(pack.toc, reader);
    return reader;
  }
}
