/** The workers of the embedded server. */

import { sleep } from "../../shared/retry.ts";
import { handleMessage } from "../jobs/worker.ts";
import type { Service } from "../service.ts";
import type { EmbeddedQueue } from "../stores/embedded/queue.ts";

const WORKERS = 4;

/** There is no deadline here, except that a job hands on when the server is told to stop. */
async function work(service: Service, queue: EmbeddedQueue, stopping: AbortSignal): Promise<void> {
  while (!stopping.aborted) {
    try {
      const message = await queue.receive(stopping);
      if (!message) return;
      await handleMessage(service, message.body, () => (stopping.aborted ? 0 : Infinity));
      message.ack();
    } catch (error) {
      service.log.error("message not handled", { error });
      await sleep(1000);
    }
  }
}

/** Runs jobs until the signal aborts. Resolves when every step under way has handed on. */
export async function runWorkers(service: Service, queue: EmbeddedQueue, stopping: AbortSignal): Promise<void> {
  await Promise.all(Array.from({ length: WORKERS }, () => work(service, queue, stopping)));
}
