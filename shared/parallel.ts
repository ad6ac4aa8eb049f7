/**
 * Works on up to `limit` items at a time, and draws the next only when there is room. After a failure it starts no
 * more, and throws that failure once the work under way has settled, so that the caller may clean up or try again.
 * p-map and its kin reject at once, or else run every remaining item.
 */
export async function inParallel<T>(
  items: Iterable<T> | AsyncIterable<T>,
  limit: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  const running = new Set<Promise<unknown>>();
  const failures: unknown[] = [];
  try {
    for await (const item of items) {
      if (failures.length > 0) break;
      const task: Promise<unknown> = work(item)
        .catch((error) => failures.push(error))
        .finally(() => running.delete(task));
      running.add(task);
      if (running.size >= limit) await Promise.race(running);
    }
  } finally {
    await Promise.all(running);
  }
  if (failures.length > 0) throw failures[0];
}
