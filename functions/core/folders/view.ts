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
  /** What to give as `after` to go on behind it, where its path will not do. */
  cursor?: string;
}

/** One package's say about a path. */
interface Claim {
  name: string;
  age: string;
  pack: PackageRecord;
  entry?: StoredEntry;
}

export interface ViewNode extends ViewEntry {
  /** The packages that have a directory here, and its path in each. */
  layers: { pack: PackageRecord; directory: string }[];
  /** Whether packages sit in this folder or below it. */
  mounted: boolean;
}

/** Some claims in name order. If there may be more, those up to the name `complete` are all here. */
interface Run {
  claims: Claim[];
  complete?: string;
}

type Names = { after?: string; only?: undefined } | { only: string; after?: undefined };

const NAMES_PER_RUN = 500;

export const isDirectory = (shown: ViewEntry): boolean => (shown.entry?.type ?? "directory") === "directory";

function nodeOf(directory: string, claims: Claim[]): ViewNode {
  const [newest] = claims.sort(newestFirst) as [Claim];
  const layers = claims.flatMap(({ pack, entry }) =>
    entry?.type === "directory" ? { pack, directory: entry.path } : [],
  );
  const { pack, entry } = newest.entry ? newest : (claims.find((claim) => claim.entry?.type === "directory") ?? newest);
  return { path: joinPath(directory, newest.name), pack, entry, layers, mounted: claims.some((claim) => !claim.entry) };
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
      node = node && isDirectory(node) ? (await this.#run(node, { only: name })).nodes[0] : undefined;
    }
    return node;
  }

  /** What shows at each of many paths. Their directories are looked up once, and their pages read in order. */
  async resolveAll(paths: string[]): Promise<Map<string, ViewNode | undefined>> {
    const found = new Map<string, ViewNode | undefined>([["/", await this.resolve("/")]]);
    const find = async (path: string): Promise<ViewNode | undefined> => {
      if (found.has(path)) return found.get(path);
      const parent = await find(parentOf(path) || "/");
      const run = parent && isDirectory(parent) ? await this.#run(parent, { only: nameOf(path) }) : undefined;
      found.set(path, run?.nodes[0]);
      return run?.nodes[0];
    };
    for (const path of paths.toSorted(comparePaths)) await find(path);
    return found;
  }

  /** What a directory holds, by name. */
  async *children(node: ViewNode, after?: string): AsyncGenerator<ViewNode[]> {
    do {
      const { nodes, complete } = await this.#run(node, { after });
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
      const [child] = (await this.#run(node, { only: inside })).nodes;
      if (child && isDirectory(child)) yield* this.walk(child, after);
    }
    for await (const children of this.children(node, inside)) {
      for (const child of children) if (isDirectory(child)) yield* this.walk(child);
    }
  }

  async #run(node: ViewNode, names: Names): Promise<{ nodes: ViewNode[]; complete?: string }> {
    const layers = node.mounted ? [...node.layers, ...(await this.#wideLayers(node.path))] : node.layers;
    const runs = await Promise.all([
      ...layers.map(({ pack, directory }) => this.#layerRun(pack, directory, names)),
      ...(node.mounted ? [this.#mountRun("roots", node.path, names), this.#mountRun("below", node.path, names)] : []),
    ]);
    const [complete] = runs.flatMap((run) => run.complete ?? []).sort(compareText);
    const byName = new Map<string, Claim[]>();
    for (const claim of runs.flatMap((run) => run.claims)) {
      if (complete !== undefined && compareText(claim.name, complete) > 0) continue;
      if (!byName.get(claim.name)?.push(claim)) byName.set(claim.name, [claim]);
    }
    const sorted = [...byName].sort(([a], [b]) => compareText(a, b));
    return { nodes: sorted.map(([, claims]) => nodeOf(node.path, claims)), complete };
  }

  async #layerRun(pack: PackageRecord, directory: string, names: Names): Promise<Run> {
    const age = newestFirstKey(pack);
    const claim = (entry: StoredEntry): Claim => ({ name: nameOf(entry.path), age, pack, entry });
    if (names.only !== undefined) {
      const entry = await this.#toc(pack).find(joinPath(directory, names.only));
      return { claims: entry ? [claim(entry)] : [] };
    }
    const claims: Claim[] = [];
    const after = names.after === undefined ? undefined : joinPath(directory, names.after);
    for await (const entries of this.#toc(pack).below(directory, { recursive: false, after })) {
      if (claims.push(...entries.map(claim)) >= NAMES_PER_RUN) return { claims, complete: claims.at(-1)?.name };
    }
    return { claims };
  }

  /** Every root of a name is a layer, but of the packages below a name the newest readable one is enough. */
  async #mountRun(kind: "roots" | "below", folder: string, names: Names): Promise<Run> {
    if (names.only !== undefined && !isFolderSized(names.only)) return { claims: [] };
    const set = mountsIn(kind, folder);
    const limit = kind === "below" && names.only !== undefined ? 8 : 100;
    const first = names.after === undefined ? undefined : named([...names.after].slice(0, 240).join("")).from;
    const bounds = names.only === undefined ? { from: first } : named(names.only);
    const claims: Claim[] = [];
    for (let after = names.after && isFolderSized(names.after) ? named(names.after).to : undefined; ; ) {
      const rows = await queryRows(this.#table, set, { ...bounds, after, limit });
      const mounts = rows.map((row) => row.value);
      await this.#load(mounts);
      for (const { name, age, entry, package: id } of mounts) {
        const pack = this.#packages.get(id);
        const wanted = names.after === undefined || compareText(name, names.after) > 0;
        if (pack && wanted && (kind === "roots" || claims.at(-1)?.name !== name))
          claims.push({ name, age, pack, entry });
      }
      const last = rows.at(-1);
      if (!last || rows.length < limit) return { claims };
      const settled = kind === "below" && claims.at(-1)?.name === last.value.name;
      if (settled && names.only !== undefined) return { claims };
      const complete = settled ? last.value.name : claims.findLast(({ name }) => name !== last.value.name)?.name;
      if (claims.length >= NAMES_PER_RUN && complete !== undefined) return { claims, complete };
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
