/** The workers of the embedded server. */

import { sleep } from "../../shared/retry.ts";
import { handleMessage } from "../core/jobs/worker.ts";
import type { Service } from "../core/service.ts";
import type { Delivery, EmbeddedQueue } from "../stores/embedded/queue.ts";
import type { MessageGroup, Priority } from "../stores/queue.ts";

/** How many steps may run at once. Each priority has its own workers, and no user can take all of them. */
const WORKERS: Record<Priority, { total: number; perUser: number }> = {
  high: { total: 5, perUser: 4 },
  normal: { total: 3, perUser: 2 },
  low: { total: 2, perUser: 1 },
};

/**
 * After this long, a step saves its checkpoint and goes to the back of the queue. So a kill loses about this much work.
 */
const TURN_MS = 5000;

function hasRoom(running: MessageGroup[], { user, priority }: MessageGroup): boolean {
  const peers = running.filter((group) => group.priority === priority);
  // All steps share one thread, so while a high-priority step runs, only one low-priority step may.
  // With none at all, a busy archive would never be checked.
  const makesWay = priority === "low" && running.some((group) => group.priority === "high");
  const { total, perUser } = WORKERS[priority];
  return peers.length < (makesWay ? 1 : total) && peers.filter((group) => group.user === user).length < perUser;
}

/** Runs jobs until the signal aborts. Resolves when every running step has ended or saved its checkpoint. */
export async function runWorkers(service: Service, queue: EmbeddedQueue, stopping: AbortSignal): Promise<void> {
  const running = new Map<Promise<void>, MessageGroup>();
  /** Ends the wait for a message, when a worker comes free or the server stops. */
  let waiting = new AbortController();
  stopping.addEventListener("abort", () => waiting.abort());

  async function backOff(error: unknown): Promise<undefined> {
    service.log.error("message not handled", { error });
    await sleep(1000);
  }

  /** There is no deadline here, except that a job saves its checkpoint when the server is told to stop. */
  async function handle(message: Delivery): Promise<void> {
    await handleMessage(service, message.body, () => (stopping.aborted ? 0 : Infinity), TURN_MS);
    message.ack();
  }

  while (!stopping.aborted) {
    waiting = new AbortController();
    const groups = [...running.values()];
    const message = await queue.receive(waiting.signal, (group) => hasRoom(groups, group)).catch(backOff);
    if (!message) continue;
    const step: Promise<void> = handle(message)
      .catch(backOff)
      .then(() => {
        running.delete(step);
        waiting.abort();
      });
    running.set(step, message.group);
  }
  await Promise.all(running.keys());
}
