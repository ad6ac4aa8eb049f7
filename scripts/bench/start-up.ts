import { type Benchmark, measure, timeRatio } from "./measure.ts";

const RUNS = 20;

export const startUp: Benchmark = async function* (bench) {
  console.log(`${RUNS} starts, beside node -e 0`);
  const repeat = (...args: string[]) => measure(bench, {}, ...Array(RUNS).fill([process.execPath, ...args]));
  yield timeRatio("firn --version", await repeat(bench.entry, "--version"), await repeat("-e", "0"), 3);
};
