import { expect, inject, it } from "vitest";
import { neverFired, tableOf } from "../soak/report.ts";
import { testSeeds } from "../soak/seeds.ts";

if (inject("aws")) {
  // No real processes, and no recall: the emulators do not follow the rig's clock. The scenarios need the embedded stores.
  const fired = testSeeds([21, 12, 5, 29]);
  it("meets faults on the emulators", () => expect(fired.length).toBeGreaterThan(4));
} else {
  // Every operation, and real processes once. Should a change leave a kind out, add a seed that meets it.
  const operations = [3, 5, 6, 9, 12, 13, 14, 21, 22, 25, 28, 29, 52, 67, 137];
  // Three old tables, two runs of lost objects, two chains of versions and a full client disk.
  const scenarios = [7, 8, 16, 1, 10, 2, 27, 15];
  const fired = testSeeds([...operations, ...scenarios]);
  // A deletion whose journal entry has not reached the table, and a seal whose verification lost its message.
  testSeeds([638, 670, 764, 643, 717]);
  // A stalled worker whose job has ended and left no row.
  testSeeds([78]);
  // A lost volume that is repaired from the original files.
  testSeeds([17]);
  it("meets every kind of fault", () => expect(neverFired(fired), tableOf(fired)).toEqual([]));
}
