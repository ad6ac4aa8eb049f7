import fc from "fast-check";
import { expect, it } from "vitest";
import { parseReaders } from "../../cli/front-ends/slk/modes.ts";

it.each([
  ["+r", { group: true, others: true }],
  ["0640", { group: true, others: false }],
  ["o-rwx", { others: false }],
  ["a+r,o=", { group: true, others: false }],
  ["g+r-r", { group: false }],
  ["u-r,go+wx", {}],
])("reads who may read from the mode %s", (mode, readers) => {
  expect(parseReaders(mode)).toEqual(readers);
});

it.each(["", "r", "888", "g+r,", "g=u", "--verbose"])("refuses %j as a mode", (mode) => {
  expect(() => parseReaders(mode)).toThrow("is not a mode");
});

it("reads a mode alike in digits and in letters", () => {
  const letters = (bits: number) => [..."rwx"].filter((_, at) => bits & (4 >> at)).join("");
  fc.assert(
    fc.property(fc.nat(0o777), (mode) => {
      const spelled = `u=${letters(mode >> 6)},g=${letters(mode >> 3)},o=${letters(mode)}`;
      expect(parseReaders(spelled)).toEqual(parseReaders(mode.toString(8).padStart(3, "0")));
    }),
    { seed: 1 },
  );
});
