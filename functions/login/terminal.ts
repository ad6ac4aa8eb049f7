/**
 * A terminal's login. The terminal has a secret and shows a code. A browser signs in and types the code, and only then
 * does the secret buy a token. The link alone gives nothing.
 */

import { randomInt } from "node:crypto";
import type { Login, LoginOutcome } from "../../shared/api/logins.ts";
import { FirnError } from "../../shared/errors.ts";
import { printable } from "../../shared/names.ts";
import { hashToken, issueToken } from "../access/tokens.ts";
import { existingUser } from "../access/users.ts";
import type { Service } from "../service.ts";
import { keyIn, LOST_RACE, put, type Row, remove, replace, untilWon } from "../stores/rows.ts";
import { refuseDisabled } from "./accounts.ts";
import { getPending, newPendingId, newSecret, PENDING_SECONDS, pendingSet } from "./pending.ts";
import { providerSettings } from "./provider.ts";

/** No vowels, so no words, and nothing that looks like a digit (RFC 8628, section 6.1). */
const LETTERS = "BCDFGHJKLMNPQRSTVWXZ";
const GUESSES = 5;

export interface PendingLogin {
  device: string;
  secretHash: string;
  codeHash: string;
  guessesLeft: number;
  /** The last browser that signed in through the link. */
  browser?: { user: string; secretHash: string };
  confirmedBy?: string;
}

const LOGINS = pendingSet<PendingLogin>("terminal");

const hashCode = (id: string, typed: string): string => hashToken(id + typed.toUpperCase().replace(/[^A-Z0-9]/g, ""));

const gone = (): FirnError =>
  new FirnError("not-found", "This sign-in has expired, was cancelled, or has been used. Run `firn login` again.");

export async function startLogin(service: Service, device: string): Promise<Omit<Login, "url">> {
  providerSettings(service);
  const id = newPendingId(service);
  const secret = newSecret();
  const half = (): string => Array.from({ length: 4 }, () => LETTERS[randomInt(LETTERS.length)]).join("");
  const code = `${half()}-${half()}`;
  const hashes = { secretHash: hashToken(secret), codeHash: hashCode(id, code) };
  await service.table.transact([
    put(keyIn(LOGINS, id), { device: printable(device), ...hashes, guessesLeft: GUESSES }),
  ]);
  return { id, secret, code, seconds: PENDING_SECONDS };
}

export async function unconfirmedLogin(service: Service, id: string): Promise<Row<PendingLogin>> {
  const row = await getPending(service, LOGINS, id);
  if (!row || row.value.confirmedBy) throw gone();
  return row;
}

/** Lets the browser that holds this secret answer for the user. */
export function attachBrowser(service: Service, id: string, user: string, secret: string): Promise<PendingLogin> {
  return untilWon(async () => {
    const row = await unconfirmedLogin(service, id);
    const login = { ...row.value, browser: { user, secretHash: hashToken(secret) } };
    return (await service.table.transact([replace(row, login)])) ? login : LOST_RACE;
  });
}

/** Without a code, cancels. Returns the login as it now is; undefined if it has ended. No guess is judged uncounted. */
export function answerLogin(
  service: Service,
  id: string,
  browserSecret: string,
  code: string | undefined,
): Promise<PendingLogin | undefined> {
  return untilWon(async () => {
    const row = await unconfirmedLogin(service, id);
    const { browser, codeHash, guessesLeft } = row.value;
    if (browser?.secretHash !== hashToken(browserSecret)) {
      throw new FirnError("forbidden", "Only the browser that signed in can confirm. Open the link again.");
    }
    const right = code !== undefined && hashCode(id, code) === codeHash;
    const change = right ? { confirmedBy: browser.user } : { guessesLeft: code === undefined ? 0 : guessesLeft - 1 };
    const login = change.guessesLeft === 0 ? undefined : { ...row.value, ...change };
    return (await service.table.transact([login ? replace(row, login) : remove(row)])) ? login : LOST_RACE;
  });
}

/** The token is made only now, so the table never holds one, and it is given once. */
export async function collectToken(service: Service, id: string, secret: string): Promise<LoginOutcome> {
  const row = await getPending(service, LOGINS, id);
  if (row?.value.secretHash !== hashToken(secret)) throw gone();
  const { confirmedBy, device } = row.value;
  if (!confirmedBy) return {};
  const user = await existingUser(service.table, confirmedBy);
  refuseDisabled(user);
  const expiresAt = new Date(service.now() + providerSettings(service).tokenLifetime * 1000).toISOString();
  if (!(await service.table.transact([remove(row)]))) throw gone();
  const name = `sign-in on ${device}`.slice(0, 200);
  const scope = user.admin ? "admin" : "write";
  return { issued: await issueToken(service, user.name, { name, owner: user.name, scope, expiresAt }) };
}
