import type { ListedEntry } from "../../../shared/api/files.ts";
import { canonicalName, escapeText } from "../../../shared/names/escape.ts";
import { compileGlob } from "../../../shared/names/glob.ts";
import { parentOf } from "../../../shared/names/paths.ts";
import type { ByteSource } from "../../destination/incoming-file.ts";
import type { Candidate } from "../../destination/plan.ts";

export interface Contents {
  /** In list order. */
  entries(): AsyncIterable<ListedEntry[]>;
  bytes: ByteSource;
  /** Fails unless every volume is sound. */
  verify(onVolume: (number: number) => Promise<void>): Promise<void>;
  volumes: number;
  /** The package's id, if the archive is remote. */
  id?: string;
}

/** Stands for "/" in a glob, since tar's wildcards match that too. It is a character that Unicode never assigns. */
const SLASH = "\uffff";

/**
 * Selects members as tar does: a name is a path from the top, brings all that is below it, and is literal unless
 * --wildcards is given.
 */
export class Members {
  /** The names that have matched nothing so far. */
  readonly unmatched: Set<string>;
  readonly #all: boolean;
  readonly #exact = new Map<string, string[]>();
  readonly #globs: [name: string, matches: (path: string) => boolean][] = [];

  /** Without `names`, every member. */
  constructor(names: string[] | undefined, wildcards = false) {
    this.#all = names === undefined;
    this.unmatched = new Set(names);
    for (const name of this.unmatched) {
      const path = name
        .split("/")
        .filter((part) => part !== "" && part !== ".")
        .join("/");
      // An editor may have left spaces at the end of a listed name.
      const spellings = [canonicalName(path), escapeText(path), canonicalName(path.trimEnd() || path)];
      // An empty name is a variable that was not set, and must not mean everything.
      for (const spelling of name === "" ? [] : new Set(spellings)) {
        this.#exact.set(spelling, [...(this.#exact.get(spelling) ?? []), name]);
      }
      if (wildcards && /[*?[]/.test(path)) this.#globs.push([name, compileGlob(path.replaceAll("/", SLASH))]);
    }
  }

  async *among(pages: AsyncIterable<ListedEntry[]>): AsyncGenerator<Candidate[]> {
    for await (const page of pages) {
      yield page.map((entry) => {
        const output = entry.member ?? "";
        return { item: { ...entry, output }, selected: this.#all || this.#selects(output) };
      });
    }
  }

  #selects(member: string): boolean {
    const names: string[] = [...(this.#exact.get("") ?? [])];
    for (let path = member; path !== ""; path = parentOf(path)) {
      names.push(...(this.#exact.get(path) ?? []));
      for (const [name, matches] of this.#globs) if (matches(path.replaceAll("/", SLASH))) names.push(name);
    }
    for (const name of names) this.unmatched.delete(name);
    return names.length > 0;
  }
}
