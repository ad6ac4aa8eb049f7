import { hasCode } from "./errors.ts";

export interface RetryPolicy {
  /** How long to keep trying after the first failure. */
  patienceMs: number;
  onRetry?: (error: unknown, waitMs: number) => void;
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Exponential, with jitter so that many clients do not return in step. */
export function backoffMs(failures: number, firstMs = 100, longestMs = 10_000): number {
  return Math.min(firstMs * 2 ** failures, longestMs) * (0.5 + Math.random() / 2);
}

/** Repeats an action while it fails as `unavailable`. Any other error is final. */
export async function retrying<T>(policy: RetryPolicy, action: () => Promise<T>): Promise<T> {
  let giveUpAt: number | undefined;
  for (let failures = 0; ; failures++) {
    try {
      return await action();
    } catch (error) {
      giveUpAt ??= Date.now() + policy.patienceMs;
      if (!hasCode(error, "unavailable") || Date.now() >= giveUpAt) throw error;
      const waitMs = Math.min(backoffMs(failures), giveUpAt - Date.now());
      policy.onRetry?.(error, waitMs);
      await sleep(waitMs);
    }
  }
}
