import { existsSync } from "node:fs";
import { posix } from "node:path";
import type { Entry } from "../../shared/format/entries.ts";
import { nameOf, parentOf } from "../../shared/names/paths.ts";
import { formatCount } from "../../shared/units.ts";
import { toDisk } from "../local/paths.ts";
import { log } from "../terminal/log.ts";
import { warn } from "../terminal/output.ts";
import { diskPath, type Roots } from "./roots.ts";

const MAX_SHOWN_PER_KIND = 10;
const PRIVATE_NAMES = new Set([".git", ".ssh"]);

/**
 * Warnings that a person should see before deleting a source. The first few of each kind are printed, and the rest only
 * logged.
 */
export class Warnings {
  readonly #roots: Roots;
  readonly #counts = new Map<string, number>();

  constructor(roots: Roots) {
    this.#roots = roots;
  }

  readonly onLeftOut = (disk: string, what: string): void => {
    this.add("what is left out", `${disk} is left out: it is ${what}.`);
  };

  inspect({ path, target }: Entry): void {
    if (PRIVATE_NAMES.has(nameOf(path))) {
      this.add(".git and .ssh", `${diskPath(this.#roots, path)} is about to be archived. -x leaves out hidden files.`);
    }
    if (target === undefined) return;
    const disk = diskPath(this.#roots, path);
    const [top = ""] = posix.join(parentOf(path), target).split("/", 1);
    if (!existsSync(toDisk(disk))) {
      this.add("dangling links", `${disk} is a dangling link to ${target}. It is stored as a link.`);
    } else if (target.startsWith("/") || !this.#roots.has(top)) {
      const stored = "It is stored as a link, without what it points to.";
      this.add("links that lead outside", `${disk} points outside the package, to ${target}. ${stored}`);
    }
  }

  end(): void {
    for (const [kind, count] of this.#counts) {
      const more = count - MAX_SHOWN_PER_KIND;
      if (more > 0) warn(`The log under FIRN_HOME has ${formatCount(more, "more warning")} about ${kind}.`);
    }
  }

  add(kind: string, message: string): void {
    const count = (this.#counts.get(kind) ?? 0) + 1;
    this.#counts.set(kind, count);
    (count <= MAX_SHOWN_PER_KIND ? warn : log)(message);
  }
}
