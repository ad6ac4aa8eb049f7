import fc from "fast-check";
import { expect, it } from "vitest";
import { compareText } from "../../shared/names/paths.ts";
import { sorted } from "../../shared/upload/sort.ts";
import { listOver } from "../../shared/upload/source.ts";

it("sorts in runs of any length as a stable sort in memory does", () => {
  const property = fc.property(
    fc.array(fc.string({ maxLength: 2 }), { maxLength: 60 }),
    fc.integer({ min: 1, max: 9 }),
    (keys, run) => {
      const records = keys.map((key, place) => ({ key, place }));
      expect([...sorted(records, ({ key }) => key, listOver, run)]).toEqual(
        records.toSorted((a, b) => compareText(a.key, b.key)),
      );
    },
  );
  fc.assert(property, { seed: 1 });
});
