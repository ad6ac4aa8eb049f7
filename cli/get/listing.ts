import type { ListedEntry } from "../../shared/api/files.ts";
import type { FirnClient, Place } from "../../shared/client/client.ts";
import { compileSelector, outputPath, selectionRoots } from "../../shared/client/selection.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { compareText, joinPath, pathBelow } from "../../shared/names/paths.ts";
import type { Candidate } from "../destination/plan.ts";

/** With more starting points than this, listing the whole target takes fewer requests than listing each. */
const MAX_ROOTS = 256;

async function statIfThere(client: FirnClient, place: Place): Promise<ListedEntry | undefined> {
  try {
    return await client.stat(place);
  } catch (error) {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  }
}

/** The subtrees at `roots` below a directory, and the directories that lead to them, in list order. */
async function* listRoots(client: FirnClient, directory: Place, roots: string[]): AsyncGenerator<ListedEntry[]> {
  if (roots.includes("")) return yield* client.list(directory, { recursive: true });
  const subdirectories = new Map<string, Place>();
  for (const name of [...new Set(roots.flatMap((root) => root.split("/", 1)))].sort(compareText)) {
    if (name === "..") continue;
    const place = { ...directory, path: joinPath(directory.path ?? "", name) };
    const entry = await statIfThere(client, place);
    if (entry) yield [entry];
    if (entry?.type === "directory") subdirectories.set(name, place);
  }
  for (const [name, place] of subdirectories) {
    const rootsBelow = roots.flatMap((root) => pathBelow(name, root) ?? []);
    yield* listRoots(client, place, rootsBelow);
  }
}

/** The entries of a target that patterns select. Without patterns, all of them. */
export class TargetListing {
  /** The patterns that have matched nothing so far. */
  readonly unmatched: Set<string>;
  readonly #target: Place;
  readonly #selectors: { pattern: string; selects: (entry: ListedEntry) => boolean }[];

  constructor(target: Place, patterns: string[]) {
    this.#target = target;
    this.#selectors = patterns.map((pattern) => ({ pattern, selects: compileSelector(target, pattern) }));
    this.unmatched = new Set(patterns);
  }

  async *candidates(client: FirnClient): AsyncGenerator<Candidate[]> {
    if ("search" in this.#target) return yield* this.#hits(client);
    const top = await client.stat(this.#target);
    if (top && top.path !== "/") yield [this.#candidate(top)];
    if (top && top.type !== "directory") return;
    const roots = this.#selectors.flatMap(({ pattern }) => selectionRoots(this.#target, pattern));
    const whole = this.#selectors.length === 0 || roots.length > MAX_ROOTS;
    for await (const page of listRoots(client, this.#target, whole ? [""] : roots)) {
      yield page.map((entry) => this.#candidate(entry));
    }
  }

  /** For a package whose whole list is at hand, as a pack's is. */
  async *among(pages: AsyncIterable<ListedEntry[]>): AsyncGenerator<Candidate[]> {
    for await (const page of pages) yield page.map((entry) => this.#candidate(entry));
  }

  /** A search over all versions can find one path twice, and only one of the two could be written. */
  async *#hits(client: FirnClient): AsyncGenerator<Candidate[]> {
    let last: ListedEntry | undefined;
    for await (const page of client.list(this.#target)) {
      const selected = page.map((entry) => this.#candidate(entry)).filter(({ selected }) => selected);
      for (const { item } of selected) {
        if (item.path === last?.path) {
          throw new FirnError(
            "invalid",
            `The search found ${item.path} in both ${last.package} and ${item.package}. Search again for one version, as with --where package.id=${item.package}.`,
          );
        }
        last = item;
      }
      yield selected;
    }
  }

  #candidate(entry: ListedEntry): Candidate {
    const output = outputPath(this.#target, entry);
    if (output === undefined) {
      throw new FirnError(
        "internal",
        `The service listed ${entry.path}, which was not asked for. Nothing was written.`,
      );
    }
    let selected = this.#selectors.length === 0;
    for (const { pattern, selects } of this.#selectors) {
      if ((selected && !this.unmatched.has(pattern)) || !selects(entry)) continue;
      selected = true;
      this.unmatched.delete(pattern);
    }
    return { item: Object.assign(entry, { output }), selected };
  }
}
