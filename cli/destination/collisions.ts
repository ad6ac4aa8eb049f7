import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { FirnError } from "../../shared/errors.ts";
import { isPlainName } from "../../shared/names/escape.ts";
import { foldId } from "../../shared/names/ids.ts";
import { joinPath, nameOf, parentOf } from "../../shared/names/paths.ts";
import { COLLISION_ADVICE, type Destination } from "./destination.ts";
import type { Item } from "./plan.ts";

/** Finds the names that a destination which ignores letter case or Unicode normalisation would take for one. */
export class Collisions {
  readonly #destination: Destination;
  readonly #refusedDirectories = new Set<string>();
  #directory = "";
  /** The names so far in that directory, by their folded form. */
  #siblings = new Map<string, string[]>();

  constructor(destination: Destination) {
    this.#destination = destination;
  }

  /**
   * Call it for every entry, in list order. Throws for the later of two names that collide. If that was a directory, it
   * returns false for everything below it.
   */
  admit(item: Item): boolean {
    const directory = parentOf(item.output);
    const inRefused = this.#refusedDirectories.has(directory);
    const twin = inRefused ? undefined : this.#earlierTwin(item, directory);
    if ((inRefused || twin) && item.type === "directory") this.#refusedDirectories.add(item.output);
    if (twin) {
      const cause = `collides with ${joinPath(directory, twin)}: the destination takes them for one name.`;
      throw new FirnError("conflict", `${cause} ${COLLISION_ADVICE}`);
    }
    return !inRefused;
  }

  #earlierTwin(item: Item, directory: string): string | undefined {
    if (directory !== this.#directory) this.#siblings = new Map();
    this.#directory = directory;
    const name = nameOf(item.output);
    const folded = isPlainName(name) ? name.toLowerCase() : foldId(name);
    const alike = this.#siblings.get(folded);
    const twin = alike && this.#probe(item, alike);
    if (!twin) this.#siblings.set(folded, [...(alike ?? []), name]);
    return twin;
  }

  /**
   * Creates the name in a scratch folder, and sees which of `alike` then exists too. This is done in the same
   * directory, since ext4 and NTFS can ignore case in one directory and not in the next.
   */
  #probe(item: Item, alike: string[]): string | undefined {
    this.#destination.inspect(item);
    const scratch = `${this.#destination.temporaryOutput(item)}.probe`;
    const inScratch = (name: string): string | Buffer => this.#destination.onDisk(joinPath(scratch, name));
    const clear = (): void => rmSync(inScratch(""), { recursive: true, force: true });
    clear();
    mkdirSync(inScratch(""), 0o700);
    try {
      writeFileSync(inScratch(nameOf(item.output)), "", { flag: "wx" });
      return alike.find((name) => existsSync(inScratch(name)));
    } finally {
      clear();
    }
  }
}
