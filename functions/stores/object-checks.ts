/** What every object store refuses as `invalid` before it acts. */

import { createHash } from "node:crypto";
import type { Part } from "../../shared/api/uploads.ts";
import { FirnError } from "../../shared/errors.ts";
import { MAX_PARTS } from "../../shared/limits.ts";
import { printable } from "../../shared/names/escape.ts";
import type { ByteRange, Multipart } from "./object-store.ts";

const MAX_URL_SECONDS = 7 * 24 * 3600;
const MAX_KEY_BYTES = 1024;
/** Printable ASCII, short enough for a file name, and with no leading dot, which rules out ".." and ".store". */
const KEY_PART = /^(?!\.)[ -~]{1,255}$/;

export function checkKey(key: string): void {
  if (key.length <= MAX_KEY_BYTES && key.split("/").every((part) => KEY_PART.test(part))) return;
  throw new FirnError(
    "invalid",
    `"${printable(key.slice(0, 200))}" is not an object key. A key is up to ${MAX_KEY_BYTES} bytes of printable ` +
      "ASCII, in parts of 1 to 255 that do not start with a dot.",
  );
}

export function checkWhole(what: string, value: number, min: number, max: number): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  throw new FirnError("invalid", `${what} must be a whole number from ${min} to ${max}, not ${value}.`);
}

export function checkPart(upload: Multipart, part: Part): void {
  checkWhole("A part's number", part.number, 1, MAX_PARTS);
  checkWhole(`The size of part ${part.number}`, part.size, 0, upload.partSize);
  if (!/^[0-9a-f]{64}$/.test(part.sha256)) throw new FirnError("invalid", "A part's SHA-256 must be 64 hex digits.");
}

export function checkRange({ offset, length }: ByteRange, size = Number.MAX_SAFE_INTEGER): void {
  checkWhole("A range's offset", offset, 0, size - 1);
  checkWhole("A range's length", length, 1, size - offset);
}

export function checkUrlSeconds(seconds: number): void {
  checkWhole("The seconds that a URL lasts", seconds, 1, MAX_URL_SECONDS);
}

/** The checksum that S3 keeps for an object that was joined from these parts. */
export function compositeChecksum(parts: Pick<Part, "sha256">[]): string {
  const hash = createHash("sha256");
  for (const { sha256 } of parts) hash.update(Buffer.from(sha256, "hex"));
  return `${hash.digest("base64")}-${parts.length}`;
}
