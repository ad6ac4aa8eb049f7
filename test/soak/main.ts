/** `npm run soak`: runs seeds under vitest, which builds the command, and counts the faults that fired. */

import { Command, InvalidArgumentError } from "commander";
import { startVitest, type TestCase } from "vitest/node";
import { neverFired, tableOf } from "./report.ts";

/** Fewer may well miss a kind. */
const RUNS_FOR_EVERY_KIND = 100;

function positive(typed: string): number {
  if (/^[1-9]\d{0,8}$/.test(typed)) return Number(typed);
  throw new InvalidArgumentError("Give a whole number from 1.");
}

const { runs, seed } = new Command("npm run soak --")
  .option("--runs <count>", "how many seeds", positive, 1000)
  .option("--seed <number>", "the first of them", positive, 1)
  .parse()
  .opts();

/** At once, since vitest's own account comes only at the end of a long run. */
function printIfFailed(test: TestCase) {
  const [error] = test.result().errors ?? [];
  if (error) console.log(`\n${test.name}\n${error.message}\n  ${error.cause?.message ?? ""}`);
}

Object.assign(process.env, { FIRN_SOAK_SEED: seed, FIRN_SOAK_RUNS: runs });
const vitest = await startVitest("test", runs === 1 ? ["first-half"] : [], {
  project: ["soak"],
  watch: false,
  reporters: ["dot", { onTestCaseResult: printIfFailed }],
});
const tests = vitest.state.getTestModules().flatMap((module) => [...module.children.allTests()]);
await vitest.close();

const fired = tests.flatMap((test) => test.meta().fired ?? []);
const passed = tests.filter((test) => test.result().state === "passed").length;
console.log(`${tableOf(fired)}\n\n${passed} of ${runs} runs passed.`);
for (const test of tests.filter((test) => test.result().state === "failed")) {
  console.log(`Failed: npm run soak -- --seed ${/seed (\d+)/.exec(test.name)[1]} --runs 1`);
}
const missed = runs < RUNS_FOR_EVERY_KIND ? [] : neverFired(fired);
if (missed.length > 0) console.log(`Never fired: ${missed.join(", ")}.`);
if (passed < runs || missed.length > 0) process.exitCode = 1;
