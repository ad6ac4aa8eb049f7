import { linkSync, readlinkSync, symlinkSync } from "node:fs";
import { availableParallelism } from "node:os";
import { systemCode } from "../../shared/errors.ts";
import { inBatches } from "../../shared/format/entries.ts";
import { BATCH_ENTRIES } from "../../shared/limits.ts";
import { comparePaths } from "../../shared/names/paths.ts";
import { inParallel } from "../../shared/parallel.ts";
import { isCold } from "../../shared/storage.ts";
import { numberKey, sorted } from "../../shared/upload/sort.ts";
import { inGroups, recordsOf } from "../../shared/upload/source.ts";
import { fromDisk, toDisk } from "../local/paths.ts";
import { Spool } from "../local/spool.ts";
import { setAttributes } from "./attributes.ts";
import { Collisions } from "./collisions.ts";
import { adoptIfSame } from "./content.ts";
import type { Destination } from "./destination.ts";
import { HardLinks } from "./hard-links.ts";
import { type ByteSource, IncomingFile } from "./incoming-file.ts";
import type { Item, Plan } from "./plan.ts";
import type { Report } from "./report.ts";
import { SecondWriter } from "./second-writer.ts";

/** One batch is written while the source looks up the next. */
const PARALLEL_BATCHES = 2;
/** With fewer, starting a thread costs more than it saves. */
const FILES_FOR_TWO_WRITERS = 2000;
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS", "EXDEV", "EMLINK"];

/**
 * Makes cold files readable. Each time that more of them are, it yields a function that tells which. `missing` gives
 * the files that are still awaited, and the caller stops iterating when there are none.
 */
export type ColdSource = (missing: () => Spool<Item>) => AsyncIterable<(item: Item) => boolean>;

/**
 * Groups files by their place in the volumes, so that neighbours share a request. Each group is then sorted by path
 * again, which the service looks up fastest.
 */
function* inStoredOrder(lists: Iterable<Item[]>): Generator<Item[]> {
  const placeOf = ({ location: at }: Item): string => (at ? `${at.package}/${at.volume}/${numberKey(at.offset)}` : "");
  for (const group of inGroups(
    sorted(recordsOf(lists), placeOf, () => new Spool()),
    BATCH_ENTRIES,
  )) {
    yield group.sort((a, b) => comparePaths(a.output, b.output));
  }
}

/** Writes a plan to a destination, wherever its entries and bytes come from. Safe to kill and to run again. */
export class TreeWriter {
  readonly #plan: Plan;
  readonly #source: ByteSource;
  readonly #destination: Destination;
  readonly #report: Report;
  readonly #directories = new Spool<Item>();
  readonly #hardLinks: HardLinks | undefined;
  readonly #coldSource: ColdSource | undefined;
  #cold = new Spool<Item>();
  #second: SecondWriter | undefined;

  /** Without a `coldSource`, cold files are left out and reported. */
  constructor(plan: Plan, source: ByteSource, destination: Destination, report: Report, coldSource?: ColdSource) {
    this.#coldSource = coldSource;
    this.#plan = plan;
    this.#source = source;
    this.#destination = destination;
    this.#report = report;
    this.#hardLinks = plan.hasHardLinks ? new HardLinks() : undefined;
  }

  async run(): Promise<void> {
    const scattered = this.#plan.filesOutOfOrder > BATCH_ENTRIES / 2;
    if (this.#plan.totals.files >= FILES_FOR_TWO_WRITERS && availableParallelism() > 1)
      this.#second = new SecondWriter();
    await this.#fetch(scattered ? inStoredOrder(this.#layOut()) : this.#layOut()).finally(() => this.#second?.close());
    await this.#hardLinks?.write({
      fetch: (items) => this.#fetch([items]),
      link: (existing, item) => this.#report.attempt(item, () => this.#link(existing, item)) ?? true,
    });
    // Last and deepest first: writing changes a directory's time, and its mode may shut its owner out.
    for (const block of this.#directories.readBackwards()) {
      for (const item of block) {
        this.#report.attempt(item, () => setAttributes(this.#destination.onDisk(item.output), item));
      }
    }
    this.#directories.close();
  }

  /** Makes directories and symbolic links as it meets them, and yields the files that need bytes. */
  *#layOut(): Generator<Item[]> {
    const collisions = new Collisions(this.#destination);
    for (const block of this.#plan.items.read()) {
      const files: Item[] = [];
      for (const item of block) {
        const admitted = this.#report.attempt(item, () => collisions.admit(item));
        if (!admitted) continue;
        if (item.type === "directory") this.#report.attempt(item, () => this.#makeDirectory(item));
        else if (item.type === "symlink") this.#report.attempt(item, () => this.#makeSymlink(item));
        else if (item.link !== undefined) this.#hardLinks?.defer(item);
        else files.push(item);
      }
      yield files;
    }
  }

  async #fetch(lists: Iterable<Item[]>): Promise<void> {
    await this.#fetchReadable(lists);
    if (!this.#coldSource || this.#cold.length === 0) return;
    for await (const hasArrived of this.#coldSource(() => this.#cold)) {
      await this.#fetchReadable(this.#takeArrived(hasArrived));
      if (this.#cold.length === 0) return;
    }
  }

  *#takeArrived(hasArrived: (item: Item) => boolean): Generator<Item[]> {
    const waiting = this.#cold;
    this.#cold = new Spool();
    for (const block of waiting.read()) {
      for (const item of block) if (!hasArrived(item)) this.#cold.push(item);
      yield block.filter(hasArrived).map((item) => ({ ...item, state: "recalled" }));
    }
    waiting.close();
  }

  #postpone(item: Item): void {
    if (this.#coldSource) this.#cold.push(item);
    else this.#report.leftCold(item);
  }

  #fetchReadable(lists: Iterable<Item[]>): Promise<void> {
    return inParallel(inBatches(lists), PARALLEL_BATCHES, async (batch) => {
      const needed = batch.filter((item) => this.#report.attempt(item, () => this.#prepare(item)));
      const cold = needed.filter(isCold);
      const losses = await this.#source.lossesAmong?.(cold);
      for (const item of cold) {
        if (losses?.has(item)) this.#report.failed(item, losses.get(item));
        else this.#postpone(item);
      }
      const files = needed
        .filter((item) => !isCold(item))
        .map((item) => new IncomingFile(item, this.#destination, this.#report, this.#second));
      try {
        for (const file of files) file.begin();
        await this.#source(files.filter((file) => file.state === "incomplete"));
        this.#second?.flush();
        for (const error of await Promise.all(files.map((file) => file.handedOver))) if (error) throw error;
      } finally {
        this.#second?.flush();
        for (const file of files) if (file.state !== "published") await file.suspend();
      }
      for (const { state, item } of files) {
        if (state === "published") this.#hardLinks?.arrived(item);
        if (state === "cold") this.#postpone(item);
      }
    });
  }

  /**
   * Returns whether the file must be written. One that is there with the right content is reported as present. Throws
   * if something else is in its place and may not be replaced.
   */
  #prepare(item: Item): boolean {
    if (this.#destination.isInNewDirectory(item)) return true;
    const found = this.#destination.inspect(item);
    const adopted = found && adoptIfSame(this.#destination.onDisk(item.output), found, item);
    if (adopted) {
      this.#report.done(item, "present");
      this.#hardLinks?.arrived(item);
      return false;
    }
    if (found) this.#destination.checkReplaceable(item, found);
    return true;
  }

  #makeDirectory(item: Item): void {
    this.#destination.makeDirectory(item);
    // A folder that only holds packages has no mode or time of its own.
    if (item.package !== null) this.#directories.push(item);
  }

  #makeSymlink(item: Item): void {
    const destination = this.#destination;
    const path = destination.onDisk(item.output);
    const present =
      destination.inspect(item)?.isSymbolicLink() && fromDisk(readlinkSync(path, "latin1")) === item.target;
    if (!present) {
      const temporary = destination.onDisk(destination.temporaryOutput(item));
      destination.createAfresh(temporary, (path) => symlinkSync(toDisk(item.target ?? ""), path));
      destination.publish(temporary, item);
    }
    setAttributes(path, item);
    this.#report.done(item, present ? "present" : "linked");
  }

  #link(existing: string, item: Item): boolean {
    const needed = this.#prepare(item);
    if (!needed) return true;
    const destination = this.#destination;
    const temporary = destination.onDisk(destination.temporaryOutput(item));
    try {
      destination.createAfresh(temporary, (path) => linkSync(destination.onDisk(existing), path));
    } catch (error) {
      if (NO_HARD_LINKS.includes(systemCode(error) ?? "")) return false;
      throw error;
    }
    destination.publish(temporary, item);
    this.#report.done(item, "linked");
    return true;
  }
}
