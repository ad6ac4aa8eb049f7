import { ERROR_CODES, type ErrorCode, FirnError, hasCode, messageOf, systemCode } from "../../shared/errors.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { say } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";
import type { Item } from "./plan.ts";

export type Outcome = "fetched" | "linked" | "present";

/** What became of each entry. One that fails is named at once, and the others go on. */
export class Report {
  readonly progress: Progress;
  /** The files that were left out because they cannot be read yet. */
  readonly cold = { files: 0, bytes: 0, recalling: 0 };
  readonly #verbose: boolean;
  readonly #counts = { fetched: 0, linked: 0, present: 0 };
  #fetchedBytes = 0;
  #failures = 0;
  #worst: ErrorCode | undefined;

  constructor(totalBytes: number, verbose: boolean) {
    this.progress = new Progress("Fetching", "bytes", totalBytes);
    this.#verbose = verbose;
  }

  done(item: Item, outcome: Outcome): void {
    this.#counts[outcome] += 1;
    if (outcome === "fetched") this.#fetchedBytes += item.size;
    else this.progress.add(item.size);
    if (this.#verbose) say(`${outcome.padEnd(7)} ${item.output}`);
  }

  leftCold(item: Item): void {
    this.cold.files += 1;
    this.cold.bytes += item.size;
    if (item.state === "recalling") this.cold.recalling += 1;
    this.progress.add(item.size);
    if (this.#verbose) say(`cold    ${item.output}`);
  }

  /**
   * Reports one entry's failure. A FirnError's message is printed after the path, so word it like "is missing". Throws
   * an error that would fail every other entry too, such as a full disk.
   */
  failed(item: Item, error: unknown): void {
    const code = systemCode(error);
    if (code === undefined || hasCode(error, "disk-full")) throw error;
    if (code === "ENOSPC" || code === "EDQUOT") {
      const cause = code === "ENOSPC" ? "The disk is full" : "The disk quota is used up";
      const advice = "Make room and run the same command; what has arrived is kept.";
      throw new FirnError("disk-full", `${cause}, so ${item.output} cannot be written.\n${advice}`, { cause: error });
    }
    const known = error instanceof FirnError;
    say(`firn: ${item.output} ${known ? error.message : `cannot be written: ${messageOf(error).split(",")[0]}.`}`);
    const kind = known ? error.code : "conflict";
    if (!this.#worst || ERROR_CODES[kind].exit > ERROR_CODES[this.#worst].exit) this.#worst = kind;
    this.#failures += 1;
  }

  /** Runs a step for one entry, and reports its failure. */
  attempt<T>(item: Item, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      this.failed(item, error);
      return undefined;
    }
  }

  /** Prints the summary, and throws if any entry failed. */
  close(directory: string): void {
    const failure = this.summarize(directory);
    if (failure) throw failure;
  }

  /** Prints the summary, and returns an error if any entry failed. */
  summarize(directory: string): FirnError | undefined {
    const { fetched, linked, present } = this.#counts;
    const parts = [`Fetched ${formatCount(fetched, "file")} (${formatSize(this.#fetchedBytes)}) into ${directory}`];
    if (linked > 0) parts.push(`made ${formatCount(linked, "link")}`);
    if (present > 0) parts.push(`${formatCount(present, "was", "were")} already there`);
    say(`${parts.join("; ")}.`);
    const message = `${formatCount(this.#failures, "path")}, named above, did not come back.`;
    return this.#worst && new FirnError(this.#worst, message);
  }
}
