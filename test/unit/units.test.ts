import fc from "fast-check";
import { expect, it } from "vitest";
import { formatCount, formatDuration, formatMtime, formatSize, parseSize } from "../../shared/units.ts";

const check = (arbitrary, test) => fc.assert(fc.property(arbitrary, test), { seed: 6, numRuns: 1000 });

it("reads sizes as people write them", () => {
  const typed = ["500", "64k", "1.5G", "4GiB", " 100 GB ", "7b"];
  expect(typed.map(parseSize)).toEqual([500, 2 ** 16, 1.5 * 2 ** 30, 2 ** 32, 100 * 2 ** 30, 7]);
});

it("refuses what is not a size", () => {
  for (const text of ["", "-1", "1,5G", "1e3", "G", "5 X", "5i"]) expect(() => parseSize(text)).toThrow("not a size");
});

it("reads back any size that it prints, to the digits shown", () => {
  const sizes = fc.tuple(fc.nat(1024), fc.nat(42)).map(([count, shift]) => count * 2 ** shift);
  check(sizes, (bytes) => Math.abs(parseSize(formatSize(bytes)) - bytes) <= bytes * 0.05);
});

it("groups the digits of a count", () => {
  check(fc.maxSafeNat(), (n) => formatCount(n, "file") === `${n.toLocaleString("en-US")} file${n === 1 ? "" : "s"}`);
});

it("picks a unit that suits a duration", () => {
  expect([0, 89, 600, 5400, 864_000].map(formatDuration)).toEqual(["0 s", "89 s", "10 min", "1.5 h", "10 days"]);
});

it("prints any mtime in UTC, or as a number if no calendar reaches it", () => {
  check(fc.double({ min: -6e10, max: 2e11, noNaN: true }), (mtime) => {
    expect(Date.parse(`${formatMtime(mtime).replace(" ", "T")}Z`)).toBe(Math.floor(mtime) * 1000 + 0);
  });
  expect(formatMtime(1e13)).toBe("@10000000000000");
});
