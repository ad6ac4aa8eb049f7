import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import type { SignedRequest } from "../../../shared/api/files.ts";
import { checkKey, checkUrlSeconds } from "../object-checks.ts";
import { ifPresent } from "./disk.ts";

export const URL_PREFIX = "/objects/";
const SECRET_BYTES = 32;
const SIGNED_URL = /^\/objects\/([^?]*)\?(.*)&signature=([\w-]{43})$/;

/** An answer in S3's terms. */
export class S3Error extends Error {
  readonly status: number;
  readonly storeCode: string;

  constructor(status: number, storeCode: string, message: string) {
    super(message);
    this.status = status;
    this.storeCode = storeCode;
  }
}

export interface SignedTarget {
  key: string;
  query: URLSearchParams;
}

/** Not synced: a lost secret is made anew, and only sends clients to ask for fresh URLs. */
export async function loadSecret(path: string): Promise<Buffer> {
  const kept = await ifPresent(readFile(path));
  if (kept?.length === SECRET_BYTES) return kept;
  const secret = randomBytes(SECRET_BYTES);
  await writeFile(path, secret, { mode: 0o600 });
  return secret;
}

/** Presigned URLs. The signature covers the method, the key, the whole query, and the headers that the query names. */
export class Signer {
  readonly #secret: Buffer;
  readonly #now: () => number;

  constructor(secret: Buffer, now: () => number) {
    this.#secret = secret;
    this.#now = now;
  }

  sign(method: "GET" | "PUT", target: SignedTarget, headers: Record<string, string>, seconds: number): SignedRequest {
    checkKey(target.key);
    checkUrlSeconds(seconds);
    const expires = this.#now() + seconds * 1000;
    const query = new URLSearchParams(target.query);
    query.set("expires", String(expires));
    for (const name of Object.keys(headers)) query.append("header", name);
    const path = target.key.split("/").map(encodeURIComponent).join("/");
    const signature = this.#signature(method, path, query, headers);
    const url = `${URL_PREFIX}${path}?${query}&signature=${signature}`;
    return { url, headers, expiresAt: new Date(expires).toISOString() };
  }

  /** As in S3, expiry is checked only when a request starts. */
  verify({ method = "", url = "", headers }: IncomingMessage): SignedTarget {
    const [, path, search, signature] = SIGNED_URL.exec(url) ?? [];
    if (!path || !signature) throw new S3Error(403, "AccessDenied", "The URL is not signed.");
    const query = new URLSearchParams(search);
    if (!timingSafeEqual(Buffer.from(signature), Buffer.from(this.#signature(method, path, query, headers)))) {
      throw new S3Error(403, "SignatureDoesNotMatch", "The method, URL or headers are not those that were signed.");
    }
    if (this.#now() > Number(query.get("expires"))) throw new S3Error(403, "AccessDenied", "Request has expired");
    return { key: decodeURIComponent(path), query };
  }

  #signature(method: string, path: string, query: URLSearchParams, headers: Record<string, unknown>): string {
    const signed = [method, path, [...query], query.getAll("header").map((name) => headers[name])];
    return createHmac("sha256", this.#secret).update(JSON.stringify(signed)).digest("base64url");
  }
}
