import { hasCode } from "../../../shared/errors.ts";
import { checkMessage, DEFAULT_GROUP, type MessageGroup, QUEUE_LIMITS, type Queue } from "../queue.ts";
import type { Database } from "./database.ts";

const REDELIVER_MS = 30_000;

export interface Delivery {
  body: string;
  group: MessageGroup;
  ack(): void;
}

export interface EmbeddedQueue extends Queue {
  /**
   * Waits until a message is due; undefined once the signal aborts or the stores close. Several callers may wait.
   * A message that is not acknowledged comes again after 30 s, and at once after a restart.
   * Groups take turns, each with its oldest message; those that `accepts` refuses are passed over.
   */
  receive(signal: AbortSignal, accepts?: (group: MessageGroup) => boolean): Promise<Delivery | undefined>;
}

export class SqliteQueue implements EmbeddedQueue {
  readonly #database: Database;
  readonly #now: () => number;
  /** When each delivered message is due again. Kept only in memory, so that a restart frees them all. */
  readonly #delivered = new Map<number, number>();
  /** The groups that may have messages, by their stored names. The one whose turn is next comes first. */
  readonly #groups = new Map<string, MessageGroup>();
  readonly #sleepers = new Set<() => void>();
  #closed = false;

  constructor(database: Database, now: () => number) {
    this.#database = database;
    this.#now = now;
    for (const [name] of database.rows<[string]>("SELECT DISTINCT message_group FROM messages"))
      this.#groups.set(name, name === "" ? DEFAULT_GROUP : JSON.parse(name));
  }

  async send(body: string, delaySeconds = 0, { user, priority } = DEFAULT_GROUP): Promise<void> {
    checkMessage(body, delaySeconds);
    const bytes = Buffer.from(body);
    const name = JSON.stringify({ user, priority });
    // With no delay, a message stays due even if the clock is set back.
    const due = delaySeconds === 0 ? 0 : this.#now() + delaySeconds * 1000;
    this.#database.transaction(() =>
      this.#database.run("INSERT INTO messages (due, body, message_group) VALUES (?, ?, ?)", [due, bytes, name]),
    );
    this.#groups.set(name, { user, priority });
    this.#wakeAll();
  }

  async receive(signal: AbortSignal, accepts = (_: MessageGroup) => true): Promise<Delivery | undefined> {
    while (!signal.aborted && !this.#closed) {
      const now = this.#now();
      for (const [name, group] of this.#groups) {
        const id = accepts(group) ? this.#oldestDue(name, now) : undefined;
        if (id !== undefined) return this.#deliver(id, name, group);
      }
      await this.#sleep(this.#msUntilNextDue(now), signal);
    }
    return undefined;
  }

  close(): void {
    this.#closed = true;
    this.#wakeAll();
  }

  #oldestDue(groupName: string, now: number): number | undefined {
    const sql = "SELECT id FROM messages WHERE message_group = ? AND due <= ? ORDER BY id LIMIT ?";
    return this.#database
      .rows<[number]>(sql, [groupName, now, this.#delivered.size + 1])
      .map(([id]) => id)
      .find((id) => (this.#delivered.get(id) ?? 0) <= now);
  }

  #msUntilNextDue(now: number): number {
    const [next] = this.#database.rows<[number]>("SELECT due FROM messages WHERE due > ? ORDER BY due LIMIT 1", [now]);
    const redeliveries = [...this.#delivered.values()].filter((due) => due > now);
    return Math.min(next?.[0] ?? Infinity, ...redeliveries) - now;
  }

  #deliver(id: number, groupName: string, group: MessageGroup): Delivery {
    const [row] = this.#database.rows<[Buffer]>("SELECT body FROM messages WHERE id = ?", [id]);
    this.#delivered.set(id, this.#now() + REDELIVER_MS);
    // Sends the group to the back of the line.
    this.#groups.delete(groupName);
    this.#groups.set(groupName, group);
    return { body: String(row?.[0]), group, ack: () => this.#remove(id, groupName) };
  }

  #remove(id: number, groupName: string): void {
    try {
      this.#database.unsynced(() => this.#database.run("DELETE FROM messages WHERE id = ?", [id]));
      this.#delivered.delete(id);
      const left = this.#database.rows("SELECT id FROM messages WHERE message_group = ? LIMIT 1", [groupName]);
      if (left.length === 0) this.#groups.delete(groupName);
    } catch (error) {
      // The message then comes again, which every receiver must allow for.
      if (!hasCode(error, "disk-full", "unavailable")) throw error;
    }
  }

  #sleep(ms: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", wake);
        this.#sleepers.delete(wake);
        resolve();
      };
      const timer = ms === Infinity ? undefined : setTimeout(wake, Math.min(ms, QUEUE_LIMITS.delaySeconds * 1000));
      signal.addEventListener("abort", wake);
      this.#sleepers.add(wake);
    });
  }

  #wakeAll(): void {
    for (const wake of this.#sleepers) wake();
  }
}
