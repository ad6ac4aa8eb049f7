import type { Rebuilt } from "../../../shared/api/keeping.ts";

const MAX_NAMED = 100;

export function emptyReport(): Rebuilt {
  const none = (): Rebuilt["orphaned"] => ({ count: 0, first: [] });
  return { packages: 0, restored: 0, deleted: 0, orphaned: none(), missing: none(), problems: none() };
}

/** Counts a finding, and keeps the text of the first few. */
export function note(findings: Rebuilt["orphaned"], text: string): void {
  findings.count++;
  if (findings.count <= MAX_NAMED) findings.first.push(text.slice(0, 500));
}
