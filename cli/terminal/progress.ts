import { formatCount, formatDuration, formatSize } from "../../shared/units.ts";
import { say, showStatus } from "./output.ts";

const TERMINAL_EVERY_MS = 100;
const BATCH_EVERY_MS = 10_000;
const BAR_WIDTH = 20;

/** One phase of a command: a bar with rate and time left on a terminal, a plain line now and then in a batch log. */
export class Progress {
  readonly #label: string;
  readonly #total: number | undefined;
  readonly #format: (amount: number) => string;
  readonly #terminal = process.stderr.isTTY && process.env.TERM !== "dumb";
  readonly #startedAt = Date.now();
  #shownAt = this.#startedAt;
  #done = 0;

  /** The unit is "bytes" or a plural noun. Without a total there is no bar and no time left. */
  constructor(label: string, unit: string, total?: number) {
    this.#label = label;
    this.#total = total;
    this.#format = unit === "bytes" ? formatSize : (count) => formatCount(Math.round(count), unit, unit);
  }

  add(amount: number): void {
    this.set(this.#done + amount);
  }

  set(done: number): void {
    this.#done = done;
    const now = Date.now();
    if (now - this.#shownAt < (this.#terminal ? TERMINAL_EVERY_MS : BATCH_EVERY_MS)) return;
    this.#shownAt = now;
    (this.#terminal ? showStatus : say)(this.#line((now - this.#startedAt) / 1000));
  }

  end(): void {
    showStatus("");
  }

  #line(seconds: number): string {
    const rate = this.#done / seconds;
    if (!this.#total) return `${this.#label} ${this.#format(this.#done)}`;
    const share = Math.max(0, Math.min(this.#done / this.#total, 1));
    const bar = this.#terminal ? ` [${"=".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH)}]` : "";
    const left = rate > 0 ? `, ${formatDuration((this.#total * (1 - share)) / rate)} left` : "";
    return `${this.#label}${bar} ${Math.floor(share * 100)}% of ${this.#format(this.#total)}, ${this.#format(rate)}/s${left}`;
  }
}
