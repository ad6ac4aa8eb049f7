/** Lets the journal's writers in one process go one after another, since of all who want the next number only one gets it. */

import type { ObjectStore } from "../../stores/object-store.ts";

/**
 * The next writer goes ahead after this long. So one that is stalled, or that waits for a later one, holds nobody up for
 * good. That is safe: the order of entries comes from the bucket, and turns only spare lost races.
 */
const MAX_TURN_MS = 1000;

/** For each bucket, the end of the last turn that was asked for. */
const lastTurns = new WeakMap<ObjectStore, Promise<void>>();

export const areWritersWaiting = (objects: ObjectStore): boolean => lastTurns.has(objects);

export async function inTurn<T>(objects: ObjectStore, work: () => Promise<T>): Promise<T> {
  const before = lastTurns.get(objects);
  let end = (): void => {};
  const turn = new Promise<void>((resolve) => {
    end = () => {
      if (lastTurns.get(objects) === turn) lastTurns.delete(objects);
      resolve();
    };
  });
  lastTurns.set(objects, turn);
  await before;
  const timer = setTimeout(end, MAX_TURN_MS);
  try {
    return await work();
  } finally {
    clearTimeout(timer);
    end();
  }
}
