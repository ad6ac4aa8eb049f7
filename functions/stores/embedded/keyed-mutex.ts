import { closedError } from "./disk.ts";

/** A lock for each name: work under the same name runs one at a time, in the order it came. */
export class KeyedMutex {
  readonly #last = new Map<string, Promise<unknown>>();
  #closed = false;

  run<T>(name: string, work: () => Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(closedError());
    const result = (this.#last.get(name) ?? Promise.resolve()).then(work);
    const forget = (): void => {
      if (this.#last.get(name) === ended) this.#last.delete(name);
    };
    const ended = result.then(forget, forget);
    this.#last.set(name, ended);
    return result;
  }

  /** Refuses new work, and waits for the rest. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#last.values());
  }
}
