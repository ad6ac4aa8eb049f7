/** The authorisation-code flow, for whatever wants to know who is at a browser. */

import { FirnError } from "../../../shared/errors.ts";
import { create, getRow } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import type { UserRecord } from "../access/records.ts";
import { isSameSignature, signatureOf } from "../access/signing.ts";
import type { Service } from "../service.ts";
import { accountFor } from "./accounts.ts";
import { expiryOf, isPending, newExpiry, newSecret, pendingSet } from "./pending.ts";
import { authorizationUrl, type Challenge, redeem } from "./provider.ts";

export const CALLBACK_PATH = "/sign-in/callback";

/** A terminal's login to confirm, or a path to return to. Whoever begins a sign-in has checked it. */
export type Purpose = { login: string } | { returnTo: string };

/** The browser keeps it, and the state that goes through the provider is its signature. */
type Attempt = Challenge & { purpose: Purpose };

/** A cookie holds 4,096 bytes. */
const MAX_RETURN_BYTES = 2000;

/** The states whose callback has been taken. */
const USED = pendingSet<null>("provider");

const stateFor = async (service: Service, expiry: string, browserSecret: string): Promise<string> =>
  expiry + (await signatureOf(service, ["sign-in 1", expiry, browserSecret]));

/** Send the browser to `url`, and have it keep `browserSecret`. `base` is the address at which it reaches the service. */
export async function beginSignIn(
  service: Service,
  purpose: Purpose,
  base: string,
): Promise<{ url: string; browserSecret: string }> {
  const fits = Buffer.byteLength(JSON.stringify(purpose)) <= MAX_RETURN_BYTES;
  const challenge = { redirectUri: base + CALLBACK_PATH, verifier: newSecret(), nonce: newSecret() };
  const attempt: Attempt = { ...challenge, purpose: fits ? purpose : { returnTo: "/" } };
  const browserSecret = Buffer.from(JSON.stringify(attempt)).toString("base64url");
  const state = await stateFor(service, newExpiry(service), browserSecret);
  return { url: await authorizationUrl(service, state, challenge), browserSecret };
}

/** Works once, and only for the browser that began, so nobody can be handed another's callback. */
export async function finishSignIn(
  service: Service,
  callbackUrl: string,
  browserSecret: string,
): Promise<{ user: UserRecord; purpose: Purpose }> {
  const { search, searchParams } = new URL(callbackUrl);
  const state = searchParams.get("state") ?? "";
  const gone = new FirnError("not-found", "This sign-in has expired, or has been used. Open the link again.");
  const used = keyIn(USED, state);
  if (!/^[0-9a-z]{73}$/.test(state) || !isPending(service, state) || (await getRow(service.table, used))) throw gone;
  if (!isSameSignature(state, await stateFor(service, expiryOf(state), browserSecret))) {
    throw new FirnError("forbidden", "This sign-in began in another browser, or cookies are off. Open the link again.");
  }
  const attempt: Attempt = JSON.parse(Buffer.from(browserSecret, "base64url").toString());
  const claims = await redeem(service, search, state, attempt);
  if (!(await service.table.transact([create(used, null)]))) throw gone;
  return { user: await accountFor(service, claims), purpose: attempt.purpose };
}
