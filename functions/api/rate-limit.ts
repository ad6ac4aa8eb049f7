/** The embedded server's counterpart of API Gateway's throttle. */

import type { Context, MiddlewareHandler } from "hono";
import { FirnError } from "../../shared/errors.ts";
import { RATE_BURST_SECONDS } from "../../shared/limits.ts";
import { formatCount } from "../../shared/units.ts";
import { authenticate } from "../core/access/authenticate.ts";
import { hashToken } from "../core/access/tokens.ts";
import type { Service } from "../core/service.ts";
import { problemResponse } from "./problems.ts";
import { tokenOf } from "./session.ts";

const BURST_MS = RATE_BURST_SECONDS * 1000;

/** Gives each valid token, and each address without one, `perSecond` requests a second. */
export function rateLimit(service: Service, perSecond: number): MiddlewareHandler {
  /** A leaky bucket for each recent caller: `used` requests as of `at`, draining at the allowed rate. */
  const callers = new Map<string, { used: number; at: number }>();
  let tidiedAt = 0;
  const refusal = new FirnError(
    "too-many-requests",
    `This server takes ${formatCount(perSecond, "request")} a second from one token or address. Try again in a moment.`,
  );

  /** A made-up token must not earn an allowance of its own. */
  async function validTokenHash(context: Context): Promise<string | undefined> {
    try {
      const token = tokenOf(service, context);
      const hash = token && hashToken(token);
      if (hash && !callers.has(hash)) await authenticate(service, token);
      return hash;
    } catch {
      // The route meets the same failure, and reports it.
      return undefined;
    }
  }

  return async (context, next) => {
    const address: string | undefined = context.env?.incoming?.socket.remoteAddress;
    // Web pages call the API inside the process, with no socket. The request for the page was already counted.
    if (address === undefined) return next();
    const key = (await validTokenHash(context)) ?? address;
    const now = service.now();
    if (Math.abs(now - tidiedAt) > BURST_MS) {
      tidiedAt = now;
      for (const [caller, { at }] of callers) if (now - at > BURST_MS) callers.delete(caller);
    }
    const last = callers.get(key) ?? { used: 0, at: now };
    const used = Math.max(0, last.used - (Math.max(0, now - last.at) / 1000) * perSecond);
    const isAllowed = used + 1 <= perSecond * RATE_BURST_SECONDS;
    callers.set(key, { used: isAllowed ? used + 1 : used, at: now });
    return isAllowed ? next() : problemResponse(refusal);
  };
}
