import type { Rebuilt } from "../../../shared/api/keeping.ts";

const MAX_NAMED = 100;

export function emptyReport(): Rebuilt {
  const none = (): Rebuilt["orphaned"] => ({ count: 0, first: [] });
  return { packages: 0, restored: 0, deleted: 0, orphaned: none(), missing: none(), problems: none() };
}

/** Counts an item in one list of the report, and keeps the text of the first few. */
export function addToReport(list: Rebuilt["orphaned"], text: string): void {
  list.count++;
  if (list.count <= MAX_NAMED) list.first.push(text.slice(0, 500));
}
