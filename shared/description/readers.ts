/** Comparing who may read two packages. */

import type { Access } from "../api/access.ts";

/** The end of an embargo or of a retention, unless it has passed. */
export const stillToCome = (end: string | undefined): string | undefined =>
  end !== undefined && Date.parse(end) > Date.now() ? end : undefined;

/** Whether someone who may read `before`, now or when its embargo ends, may not read `after` then. */
export function losesReaders(before: Access, after: Access): boolean {
  if (before.visibility === "private") return false;
  const isSameGroup = before.visibility === "group" && after.visibility === "group" && before.group === after.group;
  if (after.visibility !== "public" && !isSameGroup) return true;
  return (stillToCome(after.embargoUntil) ?? "") > (before.embargoUntil ?? "");
}
