import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { FirnError } from "../../shared/errors.ts";
import type { Service } from "../service.ts";
import type { Caller } from "./policy.ts";

const ADMINISTRATOR: Caller = { name: "admin", admin: true };

export function newToken(): string {
  return `firn_${randomBytes(32).toString("base64url")}`;
}

/** Tokens are random, so a fast hash protects them. */
export function hashToken(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export async function authenticate(service: Service, token: string | undefined): Promise<Caller> {
  if (!token) throw new FirnError("unauthenticated", "This needs a token. Run `firn login`, or set FIRN_TOKEN.");
  const adminHash = await service.adminTokenHash?.();
  if (adminHash && timingSafeEqual(Buffer.from(hashToken(token)), Buffer.from(adminHash))) return ADMINISTRATOR;
  throw new FirnError("unauthenticated", "The service does not know this token. Run `firn login`, or set FIRN_TOKEN.");
}
