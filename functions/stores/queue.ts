/** SQS's limits, which every queue enforces. */
export const QUEUE_LIMITS = { messageBytes: 1024 * 1024, delaySeconds: 900 };

/**
 * Wakes workers. A message is durable once sent, and is delivered at least once, in any order. How it is received is
 * the entry point's business: Lambda is handed messages, the embedded server takes them.
 */
export interface Queue {
  /** The delay is in whole seconds. `invalid` past QUEUE_LIMITS. */
  send(body: string, delaySeconds?: number): Promise<void>;
}
