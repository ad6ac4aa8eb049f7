/** Tells the AWS SDK's transient failures from the rest. */

import { FirnError, systemCode } from "../../../shared/errors.ts";

const TRANSIENT_NAMES =
  /Throttl|Timeout|^(SlowDown|RequestLimitExceeded|ProvisionedThroughputExceededException|OperationAborted|BadDigest)$/;
const NETWORK_CODES = /^(ECONN\w+|EPIPE|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(HOST|NET)(UNREACH|DOWN))$/;

export const nameOf = (error: unknown): string => (error instanceof Error ? error.name : "");

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

export function unavailable(service: string, why: string, cause?: unknown): FirnError {
  return new FirnError("unavailable", `${service} is busy or cannot be reached (${why}). Try again.`, { cause });
}

/**
 * What to throw once the SDK has given up: `unavailable` for a transient failure. The rest, such as a missing bucket or a
 * denied action, is a fault of the deployment and stays as it is, so that no caller takes it for an answer.
 */
export function failureOf(service: string, error: unknown): unknown {
  const status = statusOf(error) ?? 0;
  const code = systemCode(error) ?? "";
  if (NETWORK_CODES.test(code)) return unavailable(service, code, error);
  const isTransient = status >= 500 || status === 429 || TRANSIENT_NAMES.test(nameOf(error));
  return isTransient ? unavailable(service, nameOf(error), error) : error;
}
