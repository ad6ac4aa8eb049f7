import { FirnError } from "../../shared/errors.ts";

/** SQS's limits, which every queue enforces. */
export const QUEUE_LIMITS = { messageBytes: 1024 * 1024, delaySeconds: 900 };

/** `high` is for depositing, `low` for checks. Checks have workers of their own, so they never take those of a seal. */
export type Priority = "high" | "normal" | "low";

/** The messages of one user at one priority. Groups are served in turn, however many messages each has. */
export interface MessageGroup {
  user: string;
  priority: Priority;
}

export const DEFAULT_GROUP: MessageGroup = { user: "", priority: "normal" };

/**
 * Wakes workers. A message is durable once sent, and is delivered at least once, in any order. How it is received is
 * the entry point's business: Lambda is handed messages, the embedded server takes them.
 */
export interface Queue {
  /** The delay is in whole seconds. `invalid` past QUEUE_LIMITS. */
  send(body: string, delaySeconds?: number, group?: MessageGroup): Promise<void>;
}

export function checkMessage(body: string, delaySeconds: number): void {
  const bytes = Buffer.byteLength(body);
  if (bytes < 1 || bytes > QUEUE_LIMITS.messageBytes) {
    throw new FirnError("invalid", `A message has 1 to ${QUEUE_LIMITS.messageBytes} bytes, not ${bytes}.`);
  }
  if (!Number.isInteger(delaySeconds) || delaySeconds < 0 || delaySeconds > QUEUE_LIMITS.delaySeconds) {
    throw new FirnError("invalid", `A delay is 0 to ${QUEUE_LIMITS.delaySeconds} whole seconds, not ${delaySeconds}.`);
  }
}
