import { it } from "vitest";
import type { Fired } from "./report.ts";
import { choiceOf, runSeed } from "./run.ts";

/** Defines a test for each seed. The faults that fired go into the list that is returned, and the test's `meta`. */
export function testSeeds(seeds: number[]): Fired[] {
  const all: Fired[] = [];
  for (const seed of seeds) {
    const { name: operation, real } = choiceOf(seed);
    it(`keeps the invariants with seed ${seed}: ${operation}${real ? ", with real processes" : ""}`, async ({
      task,
    }) => {
      task.meta.fired = (await runSeed(seed)).map(({ kind }) => ({ operation, kind }));
      all.push(...task.meta.fired);
    });
  }
  return all;
}

/** Every other seed of those that `npm run soak` asks for, since vitest gives a core to a file. */
export function halfOfSoak(half: 0 | 1): number[] {
  const { FIRN_SOAK_SEED = 1, FIRN_SOAK_RUNS = 2 } = process.env;
  const seeds = Array.from({ length: Number(FIRN_SOAK_RUNS) }, (_, at) => Number(FIRN_SOAK_SEED) + at);
  return seeds.filter((_, at) => at % 2 === half);
}
