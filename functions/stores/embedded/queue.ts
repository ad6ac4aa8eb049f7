import { hasCode } from "../../../shared/errors.ts";
import { checkMessage, QUEUE_LIMITS, type Queue } from "../queue.ts";
import type { Database } from "./database.ts";

const REDELIVER_MS = 30_000;

export interface Delivery {
  body: string;
  ack(): void;
}

export interface EmbeddedQueue extends Queue {
  /**
   * Waits until a message is due; undefined once the signal aborts or the stores close. Several callers may wait.
   * A message that is not acknowledged comes again after 30 s, and at once after a restart.
   */
  receive(signal: AbortSignal): Promise<Delivery | undefined>;
}

export class SqliteQueue implements EmbeddedQueue {
  readonly #database: Database;
  readonly #now: () => number;
  /** When each delivered message is due again. Kept only in memory, so that a restart frees them all. */
  readonly #delivered = new Map<number, number>();
  readonly #sleepers = new Set<() => void>();
  #closed = false;

  constructor(database: Database, now: () => number) {
    this.#database = database;
    this.#now = now;
  }

  async send(body: string, delaySeconds = 0): Promise<void> {
    checkMessage(body, delaySeconds);
    const bytes = Buffer.from(body);
    // With no delay, a message stays due even if the clock is set back.
    const due = delaySeconds === 0 ? 0 : this.#now() + delaySeconds * 1000;
    this.#database.transaction(() =>
      this.#database.run("INSERT INTO messages (due, body) VALUES (?, ?)", [due, bytes]),
    );
    this.#wakeAll();
  }

  async receive(signal: AbortSignal): Promise<Delivery | undefined> {
    while (!signal.aborted && !this.#closed) {
      const next = this.#earliest();
      const wait = next && next.due - this.#now();
      if (next && wait !== undefined && wait <= 0) return this.#deliver(next.id);
      await this.#sleep(wait, signal);
    }
    return undefined;
  }

  close(): void {
    this.#closed = true;
    this.#wakeAll();
  }

  #earliest(): { id: number; due: number } | undefined {
    return this.#database
      .rows<[number, number]>("SELECT id, due FROM messages ORDER BY due, id LIMIT ?", [this.#delivered.size + 1])
      .map(([id, due]) => ({ id, due: this.#delivered.get(id) ?? due }))
      .sort((a, b) => a.due - b.due)[0];
  }

  #deliver(id: number): Delivery {
    const [row] = this.#database.rows<[Buffer]>("SELECT body FROM messages WHERE id = ?", [id]);
    this.#delivered.set(id, this.#now() + REDELIVER_MS);
    return { body: String(row?.[0]), ack: () => this.#remove(id) };
  }

  #remove(id: number): void {
    try {
      this.#database.unsynced(() => this.#database.run("DELETE FROM messages WHERE id = ?", [id]));
      this.#delivered.delete(id);
    } catch (error) {
      // The message then comes again, which every receiver must allow for.
      if (!hasCode(error, "disk-full", "unavailable")) throw error;
    }
  }

  #sleep(ms: number | undefined, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", wake);
        this.#sleepers.delete(wake);
        resolve();
      };
      const timer = ms === undefined ? undefined : setTimeout(wake, Math.min(ms, QUEUE_LIMITS.delaySeconds * 1000));
      signal.addEventListener("abort", wake);
      this.#sleepers.add(wake);
    });
  }

  #wakeAll(): void {
    for (const wake of this.#sleepers) wake();
  }
}
