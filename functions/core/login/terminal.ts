/**
 * A terminal's login. The terminal has a secret and shows a code. A browser signs in and types the code, and only then
 * does the secret buy a token. The link alone gives nothing.
 *
 * The id holds the expiry, part of the secret's hash and the device, and the code is made from its signature. So a login
 * needs no row until a browser has signed in.
 */

import type { Login, LoginOutcome } from "../../../shared/api/logins.ts";
import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { getRow, LOST_RACE, type Row, replace, untilWon, upsert } from "../../stores/rows.ts";
import { keyIn } from "../../stores/schema.ts";
import { isSameSignature, signatureOf } from "../access/signing.ts";
import { hashToken, issueToken } from "../access/tokens.ts";
import { existingUser } from "../access/users.ts";
import type { Service } from "../service.ts";
import { refuseDisabled } from "./accounts.ts";
import { isPending, newExpiry, newSecret, PENDING_SECONDS, pendingSet } from "./pending.ts";
import { providerSettings } from "./provider.ts";

/** No vowels, so no words, and nothing that looks like a digit (RFC 8628, section 6.1). */
const LETTERS = "BCDFGHJKLMNPQRSTVWXZ";
const GUESSES = 5;

export interface PendingLogin {
  device: string;
  /** None once it has ended. Its row stays until it expires, or it would count as new. */
  guessesLeft: number;
  /** The last browser that signed in through the link. */
  browser?: { user: string; secretHash: string };
  confirmedBy?: string;
}

const LOGINS = pendingSet<PendingLogin>("terminal");

const ID = /^[0-9a-z]{9}(?<secretHash>[0-9a-f]{24})(?<device>[\w-]{1,400})$/;

const shortHash = (secret: string): string => hashToken(secret).slice(0, 24);

async function codeOf(service: Service, id: string): Promise<string> {
  const signature = Buffer.from(await signatureOf(service, ["login code 1", id]), "hex");
  return Array.from({ length: 8 }, (_, at) => LETTERS[signature.readUInt32BE(4 * at) % LETTERS.length]).join("");
}

const gone = (): FirnError =>
  new FirnError("not-found", "This sign-in has expired, was cancelled, or has been used. Run `firn login` again.");

export async function startLogin(service: Service, device: string): Promise<Omit<Login, "url">> {
  providerSettings(service);
  const secret = newSecret();
  const id = newExpiry(service) + shortHash(secret) + Buffer.from(device).toString("base64url");
  const code = await codeOf(service, id);
  return { id, secret, code: `${code.slice(0, 4)}-${code.slice(4)}`, seconds: PENDING_SECONDS };
}

interface Found {
  login: PendingLogin;
  row?: Row<PendingLogin>;
}

async function findLogin(service: Service, id: string): Promise<Found> {
  const device = ID.exec(id)?.groups?.device;
  if (device === undefined || !isPending(service, id)) throw gone();
  const row = await getRow(service.table, keyIn(LOGINS, id));
  const login = row?.value ?? { device: printable(Buffer.from(device, "base64url").toString()), guessesLeft: GUESSES };
  if (login.guessesLeft === 0) throw gone();
  return { login, row };
}

export async function unconfirmedLogin(service: Service, id: string): Promise<Found> {
  const found = await findLogin(service, id);
  if (found.login.confirmedBy) throw gone();
  return found;
}

/** Lets the browser that holds this secret answer for the user. */
export function attachBrowser(service: Service, id: string, user: string, secret: string): Promise<PendingLogin> {
  return untilWon(async () => {
    const found = await unconfirmedLogin(service, id);
    const login = { ...found.login, browser: { user, secretHash: hashToken(secret) } };
    return (await service.table.transact([upsert(keyIn(LOGINS, id), found.row, login)])) ? login : LOST_RACE;
  });
}

/** Without a code, cancels. Returns the login as it now is; undefined if it has ended. Each guess is counted before it is answered. */
export function answerLogin(
  service: Service,
  id: string,
  browserSecret: string,
  code: string | undefined,
): Promise<PendingLogin | undefined> {
  return untilWon(async () => {
    const {
      row,
      login: { browser, guessesLeft },
    } = await unconfirmedLogin(service, id);
    if (!row || browser?.secretHash !== hashToken(browserSecret)) {
      throw new FirnError("forbidden", "Only the browser that signed in can confirm. Open the link again.");
    }
    const typed = code?.toUpperCase().replace(/[^A-Z0-9]/g, "") ?? "";
    const right = isSameSignature(typed, await codeOf(service, id));
    const change = right ? { confirmedBy: browser.user } : { guessesLeft: code === undefined ? 0 : guessesLeft - 1 };
    const login = { ...row.value, ...change };
    if (!(await service.table.transact([replace(row, login)]))) return LOST_RACE;
    return login.guessesLeft === 0 ? undefined : login;
  });
}

/** The token is made only now, so the table never holds one, and it is given once. */
export async function collectToken(service: Service, id: string, secret: string): Promise<LoginOutcome> {
  if (ID.exec(id)?.groups?.secretHash !== shortHash(secret)) throw gone();
  const { row, login } = await findLogin(service, id);
  const { confirmedBy, device } = login;
  if (!row || !confirmedBy) return {};
  const user = await existingUser(service.table, confirmedBy);
  refuseDisabled(user);
  const expiresAt = new Date(service.now() + providerSettings(service).tokenLifetime * 1000).toISOString();
  if (!(await service.table.transact([replace(row, { ...login, guessesLeft: 0 })]))) throw gone();
  const name = `sign-in on ${device}`.slice(0, 200);
  const scope = user.admin ? "admin" : "write";
  return { issued: await issueToken(service, user.name, { name, owner: user.name, scope, expiresAt }) };
}
