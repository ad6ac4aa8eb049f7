import { type Kind, REAL, SCRIPTED, SIMULATED } from "./faults.ts";

export interface Fired {
  operation: string;
  kind: Kind;
}

const KINDS = [...Object.keys({ ...SIMULATED, ...REAL }), ...Object.values(SCRIPTED).flat()] as Kind[];

export const neverFired = (fired: Fired[]) => KINDS.filter((kind) => !fired.some((one) => one.kind === kind));

/** How often each kind fired in each operation. */
export function tableOf(fired: Fired[]): string {
  const operations = [...new Set(fired.map(({ operation }) => operation))].sort();
  const row = (first: string, cells: unknown[]) =>
    first.padEnd(29) +
    [...operations, "total"].map(({ length }, at) => String(cells[at]).padStart(length + 2)).join("");
  const counts = (kind: Kind) => {
    const ofKind = fired.filter((one) => one.kind === kind);
    return [...operations.map((name) => ofKind.filter(({ operation }) => operation === name).length), ofKind.length];
  };
  return [row("Faults that fired", [...operations, "total"]), ...KINDS.map((kind) => row(kind, counts(kind)))].join(
    "\n",
  );
}
