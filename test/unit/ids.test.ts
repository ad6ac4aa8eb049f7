import fc from "fast-check";
import { expect, it } from "vitest";
import { escapeName } from "../../shared/names/escape.ts";
import { defaultId, escapeId, foldId, isId, numberedId, parseId, unescapeId } from "../../shared/names/ids.ts";

const seeded = { seed: 5, numRuns: 500 };
const now = new Date("2026-03-01T23:59:59Z");
const unit = fc.constantFrom(..."aZ7 ._-éßẞİıΣςǅﬁ雪𐐀", "e\u0301");
const ids = fc.string({ unit, minLength: 1, maxLength: 128, size: "medium" }).filter(isId).map(parseId);

it("escapes an id to plain ASCII and back", () => {
  const property = fc.property(ids, (id) => {
    expect(escapeId(id)).toMatch(/^[\w.~-]{1,200}$/);
    expect(unescapeId(escapeId(id))).toBe(id);
  });
  fc.assert(property, seeded);
});

it("folds ids that differ in letter case or normalisation to one", () => {
  const property = fc.property(ids, (id) => {
    for (const other of [id.toUpperCase(), id.toLowerCase(), id.normalize("NFD"), foldId(id)]) {
      expect(foldId(other)).toBe(foldId(id));
    }
  });
  fc.assert(property, seeded);
  expect(foldId("é")).not.toBe(foldId("e"));
});

it("numbers any id without making it invalid", () => {
  const property = fc.property(ids, fc.integer({ min: 2, max: 9999 }), (id, number) => {
    expect(parseId(numberedId(id, number))).toMatch(new RegExp(`-${number}$`));
  });
  fc.assert(property, seeded);
});

it("makes a valid default id from any name", () => {
  const text = fc.string({ unit: "binary", maxLength: 255, size: "medium" });
  const property = fc.property(fc.oneof(fc.uint8Array(), text.map(Buffer.from)), (name) => {
    const id = defaultId(escapeName(name), now);
    expect(parseId(id)).toBe(id);
  });
  fc.assert(property, seeded);
});

it("adds no second date to a name that starts with one", () => {
  const made = ["run7", "2025-12-24 dive", "12345678", ".git", "???"].map((name) => defaultId(name, now));
  expect(made).toEqual(["20260301-run7", "2025-12-24 dive", "20260301-12345678", "20260301-git", "20260301-package"]);
});

it("refuses what is not an id", () => {
  for (const typed of ["", "-a", "a/b", "a\n", "a~41", "a".repeat(129), "雪".repeat(23)]) {
    expect(() => parseId(typed)).toThrow("is not a package id");
  }
});
