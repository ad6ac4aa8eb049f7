import { FirnClient } from "../../shared/client/client.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { log } from "../terminal/log.ts";
import { warn } from "../terminal/output.ts";
import { readProfile } from "./profile.ts";
import { nodeTransport } from "./transport.ts";

const DEFAULT_RETRY_SECONDS = 60;
const NOTICEABLE_WAIT_MS = 2000;

export function parseServiceUrl(typed: string): string {
  const url = URL.parse(typed.trim());
  if (url?.protocol === "http:" || url?.protocol === "https:") return url.origin + url.pathname.replace(/\/+$/, "");
  throw new FirnError("invalid", `"${typed}" is not a service's address. Write it like https://firn.example.org.`);
}

export function clientFor(url: string, token: string | undefined): FirnClient {
  if (token && !/^[!-~]+$/.test(token)) {
    throw new FirnError("invalid", "The token holds a space or a character that no token has. Copy it again.");
  }
  const seconds = Number(process.env.FIRN_RETRY_SECONDS || DEFAULT_RETRY_SECONDS);
  if (!(seconds >= 0)) throw new FirnError("invalid", "FIRN_RETRY_SECONDS must be a number of seconds.");
  const onRetry = (error: unknown, waitMs: number): void =>
    (waitMs < NOTICEABLE_WAIT_MS ? log : warn)(`${messageOf(error)} Trying again.`);
  return new FirnClient({ url, token, transport: nodeTransport, retry: { patienceMs: seconds * 1000, onRetry } });
}

/** A client for FIRN_URL and FIRN_TOKEN, else for the profile. The profile's token goes to the profile's URL alone. */
export function connect(): FirnClient {
  const { FIRN_URL, FIRN_TOKEN } = process.env;
  const saved = FIRN_URL && FIRN_TOKEN ? undefined : readProfile().service;
  const url = FIRN_URL ? parseServiceUrl(FIRN_URL) : saved?.url;
  if (!url) {
    const advice =
      "Run `firn login URL`, set FIRN_URL (enough for public packages), or start one here with `firn serve`.";
    throw new FirnError("invalid", `No service is set.\n${advice}`);
  }
  return clientFor(url, FIRN_TOKEN?.trim() || (url === saved?.url ? saved.token : undefined));
}
