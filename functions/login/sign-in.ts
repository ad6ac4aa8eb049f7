/** The authorisation-code flow, for whatever wants to know who is at a browser. */

import { FirnError } from "../../shared/errors.ts";
import type { UserRecord } from "../access/records.ts";
import { hashToken } from "../access/tokens.ts";
import type { Service } from "../service.ts";
import { keyIn, put, remove } from "../stores/rows.ts";
import { accountFor } from "./accounts.ts";
import { getPending, newPendingId, newSecret, pendingSet } from "./pending.ts";
import { authorizationUrl, type Challenge, redeem } from "./provider.ts";

export const CALLBACK_PATH = "/sign-in/callback";

/** A terminal's login to confirm, or a path to return to. Whoever begins a sign-in has checked it. */
export type Purpose = { login: string } | { returnTo: string };

const ATTEMPTS = pendingSet<Challenge & { purpose: Purpose; browserHash: string }>("provider");

/** Send the browser to `url`, and have it keep `browserSecret`. `base` is the address at which it reaches the service. */
export async function beginSignIn(
  service: Service,
  purpose: Purpose,
  base: string,
): Promise<{ url: string; browserSecret: string }> {
  const state = newPendingId(service);
  const browserSecret = newSecret();
  const challenge = { redirectUri: base + CALLBACK_PATH, verifier: newSecret(), nonce: newSecret() };
  const url = await authorizationUrl(service, state, challenge);
  const attempt = { ...challenge, purpose, browserHash: hashToken(browserSecret) };
  await service.table.transact([put(keyIn(ATTEMPTS, state), attempt)]);
  return { url, browserSecret };
}

/** Works once, and only for the browser that began, so nobody can be handed another's callback. */
export async function finishSignIn(
  service: Service,
  callbackUrl: string,
  browserSecret: string,
): Promise<{ user: UserRecord; purpose: Purpose }> {
  const { search, searchParams } = new URL(callbackUrl);
  const state = searchParams.get("state") ?? "";
  const row = await getPending(service, ATTEMPTS, state);
  if (row && row.value.browserHash !== hashToken(browserSecret)) {
    throw new FirnError("forbidden", "This sign-in began in another browser, or cookies are off. Open the link again.");
  }
  if (!row || !(await service.table.transact([remove(row)]))) {
    throw new FirnError("not-found", "This sign-in has expired, or has been used. Open the link again.");
  }
  const claims = await redeem(service, search, state, row.value);
  return { user: await accountFor(service, claims), purpose: row.value.purpose };
}
