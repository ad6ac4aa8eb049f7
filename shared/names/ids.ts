/** Package ids: which are valid, how they are compared and escaped, and how a default one is made. */

import { FirnError } from "../errors.ts";
import { printable } from "./escape.ts";

const MAX_ID_CHARACTERS = 128;
const MAX_ESCAPED_BYTES = 200;
const ID = /^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._-]*$/u;
const STARTS_WITH_DATE = /^(19|20)\d\d([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?!\d)/;

/** An id in plain ASCII, for keys: other bytes become ~XX. A percent sign would be decoded by some of S3's events. */
export function escapeId(id: string): string {
  return encodeURIComponent(id).replaceAll("%", "~");
}

export function unescapeId(escaped: string): string {
  return decodeURIComponent(escaped.replaceAll("~", "%"));
}

/** Equal for ids that differ only in letter case or Unicode normalisation. */
export function foldId(id: string): string {
  return id.normalize("NFKD").toLowerCase().toUpperCase().toLowerCase().normalize("NFC");
}

const fits = (id: string): boolean => [...id].length <= MAX_ID_CHARACTERS && escapeId(id).length <= MAX_ESCAPED_BYTES;

export function isId(typed: string): boolean {
  return ID.test(typed) && fits(typed.normalize("NFC"));
}

export function parseId(typed: string): string {
  if (isId(typed)) return typed.normalize("NFC");
  if (typed.startsWith("/")) {
    throw new FirnError(
      "invalid",
      `"${printable(typed.slice(0, 200))}" is not a package id, but a path. \`firn versions PATH\` lists the ids at a path.`,
    );
  }
  throw new FirnError(
    "invalid",
    `"${printable(typed.slice(0, 200))}" is not a package id. An id has up to ${MAX_ID_CHARACTERS} letters, digits, ` +
      `spaces, ".", "_" or "-" (${MAX_ESCAPED_BYTES} bytes once escaped), and starts with a letter or digit.`,
  );
}

/** `id-2`, `id-3` and so on, shortened to fit; the id itself for 1. */
export function numberedId(id: string, number: number): string {
  const suffix = number === 1 ? "" : `-${number}`;
  const characters = [...id].slice(0, MAX_ID_CHARACTERS);
  while (!fits(characters.join("") + suffix)) characters.pop();
  return characters.join("") + suffix;
}

/** `yyyymmdd-name` (UTC), made valid from a source's escaped name. */
export function defaultId(name: string, now: Date): string {
  const valid = name
    .replace(/(\\\\|\\x[0-9a-f]{2})+/g, "-")
    .normalize("NFC")
    .replace(/[^\p{L}\p{M}\p{N} ._-]+/gu, "-")
    .replace(/^[^\p{L}\p{N}]+|(?<![ .-])[ .-]+$/gu, "");
  const date = now.toISOString().slice(0, 10).replaceAll("-", "");
  return numberedId(STARTS_WITH_DATE.test(valid) ? valid : `${date}-${valid || "package"}`, 1);
}
