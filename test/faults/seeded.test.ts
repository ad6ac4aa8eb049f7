import { expect, inject, it } from "vitest";
import { neverFired, tableOf } from "../soak/report.ts";
import { testSeeds } from "../soak/seeds.ts";

if (inject("aws")) {
  // No real processes, and no recall: the emulators do not follow the rig's clock.
  const fired = testSeeds([11, 1, 5, 8]);
  it("meets faults on the emulators", () => expect(fired.length).toBeGreaterThan(4));
} else {
  // Every operation, and real processes once. Should a change leave a kind out, add a seed that meets it.
  const fired = testSeeds([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13, 14, 15, 25, 137]);
  // A deletion whose journal entry has not reached the table, and a seal whose verification lost its message.
  testSeeds([638, 670, 764, 643, 717]);
  it("meets every kind of fault", () => expect(neverFired(fired), tableOf(fired)).toEqual([]));
}
