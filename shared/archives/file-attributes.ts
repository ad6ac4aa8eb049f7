/** What zip and 7z have in common: Windows' times and attributes, with a Unix mode in the high half of the latter. */

import { FirnError } from "../errors.ts";
import { MAX_PATH_BYTES } from "../limits.ts";
import { escapeName } from "../names/escape.ts";
import type { Member } from "./archive.ts";
import { Cursor } from "./cursor.ts";

const READ_ONLY = 0x01;
const DIRECTORY = 0x10;
/** By the top four bits of a mode. A FIFO is not here, since zip gives that type to what it read from a pipe. */
const UNIX_TYPES: Record<number, Member["type"]> = {
  2: "other",
  4: "directory",
  6: "other",
  10: "symlink",
  12: "other",
};
const FIFO = 1;

/** Converts a Windows FILETIME, in tenths of a microsecond since 1601, to Unix seconds. */
export const windowsTime = (ticks: bigint): number => Number(ticks / 10n - 11_644_473_600_000_000n) / 1e6;

/** A member with content counts as a file or a link whatever its attributes say, so that no content is dropped. */
export function typeAndMode(
  attributes: number,
  known: { unix: boolean; directory: boolean; size: number },
): Pick<Member, "type" | "mode"> {
  const unix = known.unix ? attributes >>> 16 : 0;
  let type = unix >> 12 === FIFO ? "other" : (UNIX_TYPES[unix >> 12] ?? "file");
  if (known.directory || (unix === 0 && attributes & DIRECTORY)) type = "directory";
  if (known.size > 0 && type !== "symlink") type = "file";
  if (unix !== 0) return { type, mode: unix & 0o7777 };
  return { type, mode: type === "directory" ? 0o755 : attributes & READ_ONLY ? 0o444 : 0o644 };
}

/**
 * Joins a member's metadata and content. Both formats store a link's target as its content, so that is read here.
 * So is an empty member: no caller would read it, and its size and CRC would go unchecked.
 */
export async function toMember(stored: Omit<Member, "content">, content: Member["content"]): Promise<Member> {
  if (stored.type === "file" && stored.size > 0) return { content, ...stored };
  if (stored.size > MAX_PATH_BYTES) {
    throw new FirnError("invalid", `The target of the link ${stored.path} is over ${MAX_PATH_BYTES} bytes long.`);
  }
  const target = await new Cursor(content()).read(stored.size + 1);
  const member: Member = { ...stored, size: 0, async *content() {} };
  if (stored.type === "symlink") member.target = escapeName(target);
  return member;
}
