/** Errors as HTTP answers, in the form of RFC 9457. */

import { z } from "zod";
import { ERROR_CODES, FirnError } from "../../shared/errors.ts";
import type { Log } from "../core/service.ts";
import { randomName } from "../stores/rows.ts";

export const Problem = z
  .looseObject({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    code: z.string().describe(`Stable. One of: ${Object.keys(ERROR_CODES).join(", ")}`),
    detail: z.string().describe("For people; the wording may change"),
  })
  .meta({ id: "Problem" });

/** The cause of an unexpected error goes to the log alone, under a reference that the caller can quote. */
export function asFirnError(error: unknown, log: Log): FirnError {
  if (error instanceof FirnError) return error;
  const reference = randomName();
  log.error("request failed", { reference, error });
  return new FirnError("internal", `The service failed. Its log has the cause under the reference ${reference}.`);
}

export function problemResponse({ code, message, facts }: FirnError): Response {
  const { status, title } = ERROR_CODES[code];
  const problem = { ...facts, type: `urn:firn:problem:${code}`, title, status, code, detail: message };
  const headers = new Headers({ "content-type": "application/problem+json" });
  if (code === "unauthenticated") headers.set("www-authenticate", "Bearer");
  if (code === "too-many-requests") headers.set("retry-after", "1");
  return new Response(JSON.stringify(problem), { status, headers });
}
