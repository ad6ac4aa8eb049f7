import { inBatches } from "../../shared/format/entries.ts";
import { Spool } from "../local/spool.ts";
import type { Item } from "./plan.ts";

/** Links are made in rounds of this size, to bound memory. Each round reads the list of written files up to twice. */
const ROUND_LIMITS = { entries: 50_000, text: 10_000_000 };

/** Equal for all the names of one file, also when its first name is not fetched. */
const identityOf = (item: Item): string => `${item.package}/${item.sha256}/${item.link ?? item.member}`;

export interface LinkWriter {
  /** Writes them as plain files, and calls `arrived` for each that does. */
  fetch(items: Item[]): Promise<void>;
  /** Gives a file another name. False if the destination cannot. */
  link(existing: string, item: Item): boolean;
}

/**
 * The second and later names of hard-linked files. They wait until all other files are written. Each is then linked to
 * a name that has arrived, or fetched itself if none has.
 */
export class HardLinks {
  readonly #waiting = new Spool<Item>();
  readonly #arrived = new Spool<[identity: string, output: string]>();

  defer(item: Item): void {
    this.#waiting.push(item);
  }

  /** Notes a file that is in place with the right content. */
  arrived(item: Item): void {
    this.#arrived.push([identityOf(item), item.output]);
  }

  async write(writer: LinkWriter): Promise<void> {
    for await (const items of inBatches(this.#waiting.read(), ROUND_LIMITS)) {
      const before = this.#namesInPlace(items);
      const firstNames = new Map<string, Item>();
      for (const item of items.toReversed()) if (!before.get(identityOf(item))) firstNames.set(identityOf(item), item);
      await writer.fetch([...firstNames.values()].reverse());
      const inPlace = firstNames.size > 0 ? this.#namesInPlace(items) : before;
      const copies: Item[] = [];
      for (const item of items) {
        if (firstNames.get(identityOf(item)) === item) continue;
        const existing = inPlace.get(identityOf(item));
        const linked = existing ? writer.link(existing, item) : false;
        if (!linked) copies.push(item);
      }
      await writer.fetch(copies);
    }
    this.#waiting.close();
    this.#arrived.close();
  }

  #namesInPlace(items: Item[]): Map<string, string | undefined> {
    const names = new Map<string, string | undefined>(items.map((item) => [identityOf(item), undefined]));
    for (const block of this.#arrived.read()) {
      for (const [identity, output] of block) if (names.has(identity)) names.set(identity, output);
    }
    return names;
  }
}
