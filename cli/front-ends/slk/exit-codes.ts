import { ERROR_CODES, EXIT, FirnError } from "../../../shared/errors.ts";

/** slk exits with 0 or 1, however the process ends. */
export function exitAsSlk(): void {
  process.prependListener("exit", (code) => {
    if (code !== 0) process.exitCode = 1;
  });
}

/**
 * Wraps an action of slk_helpers. Scripts take exit code 1 as the answer "no", so an error that Firn would give 1 for,
 * such as a missing path, gives 2.
 */
export function withHelperExitCodes<Args extends unknown[]>(
  action: (...args: Args) => Promise<void>,
): (...args: Args) => Promise<void> {
  return (...args) =>
    action(...args).catch((cause) => {
      const isNo = cause instanceof FirnError && ERROR_CODES[cause.code].exit === EXIT.no;
      throw isNo ? new FirnError("invalid", cause.message, { cause }) : cause;
    });
}
