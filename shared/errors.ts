/** Exit codes of the firn command. Scripts rely on them. */
export const EXIT = { done: 0, no: 1, error: 2, notYet: 3 } as const;

/** Every error that a caller can meet, with its HTTP status and exit code. Codes are stable; messages are not. */
export const ERROR_CODES = {
  invalid: { status: 400, exit: EXIT.error, title: "The input is not valid" },
  unauthenticated: { status: 401, exit: EXIT.error, title: "A valid token is needed" },
  forbidden: { status: 403, exit: EXIT.error, title: "Not allowed" },
  "over-budget": { status: 403, exit: EXIT.error, title: "Past a budget or quota" },
  "not-found": { status: 404, exit: EXIT.no, title: "Not found" },
  conflict: { status: 409, exit: EXIT.error, title: "Not possible in the present state" },
  "id-taken": { status: 409, exit: EXIT.error, title: "The id is taken" },
  "taken-over": { status: 409, exit: EXIT.error, title: "Another run took the upload over" },
  "source-changed": { status: 409, exit: EXIT.error, title: "A file changed while it was read" },
  retained: { status: 409, exit: EXIT.error, title: "It must be kept" },
  "in-use": { status: 409, exit: EXIT.error, title: "Another package uses its bytes" },
  cold: { status: 409, exit: EXIT.notYet, title: "The data is cold" },
  deleted: { status: 410, exit: EXIT.no, title: "It has been deleted" },
  "too-large": { status: 413, exit: EXIT.error, title: "Past a limit" },
  mismatch: { status: 422, exit: EXIT.no, title: "A check found a difference" },
  "too-many-requests": { status: 429, exit: EXIT.notYet, title: "Too many requests" },
  internal: { status: 500, exit: EXIT.error, title: "The service failed" },
  unavailable: { status: 503, exit: EXIT.notYet, title: "The service cannot be reached" },
  "disk-full": { status: 507, exit: EXIT.error, title: "The disk is full" },
} as const;

export type ErrorCode = keyof typeof ERROR_CODES;

/** Facts for programs, sent as extension members of the RFC 9457 problem. */
export type ErrorFacts = Record<string, unknown>;

/** An error whose message is written for the user: what happened, to which file, what to do next. */
export class FirnError extends Error {
  override readonly name = "FirnError";
  readonly code: ErrorCode;
  readonly facts: ErrorFacts;

  constructor(code: ErrorCode, message: string, options: { facts?: ErrorFacts; cause?: unknown } = {}) {
    super(message, { cause: options.cause });
    this.code = code;
    this.facts = options.facts ?? {};
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === "string" && Object.hasOwn(ERROR_CODES, code);
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is FirnError {
  return error instanceof FirnError && codes.includes(error.code);
}

/** The `code` of a system error, such as ENOENT. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
