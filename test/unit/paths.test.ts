import fc from "fast-check";
import { expect, it } from "vitest";
import {
  comparePaths,
  compareText,
  joinPath,
  keyRange,
  nameOf,
  parentOf,
  parseFolder,
  parseFullPath,
  pathBelow,
  pathKey,
  pathProblem,
} from "../../shared/names/paths.ts";

const seeded = { seed: 4, numRuns: 500 };
const name = fc.constantFrom("a", "a b", "a-", "a.b", "a0", "B", "\\x0a", "\uffff", "😀");
const path = fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

it("orders text by its UTF-8 bytes", () => {
  const text = fc.string({ unit: fc.oneof(name, fc.string({ unit: "binary", maxLength: 1 })) });
  fc.assert(
    fc.property(text, text, (a, b) => Math.sign(compareText(a, b)) === byBytes(a, b)),
    seeded,
  );
});

it("orders paths as ls -R does", () => {
  const withParents = (path) => (path ? [path, ...withParents(parentOf(path))] : []);
  const property = fc.property(fc.array(path), (leaves) => {
    const all = [...new Set(leaves.flatMap(withParents))];
    const list = (directory) => {
      const children = all.filter((path) => parentOf(path) === directory).sort(byBytes);
      return [...children, ...children.flatMap(list)];
    };
    expect(all.toSorted(comparePaths)).toEqual(list(""));
  });
  fc.assert(property, seeded);
});

it("gives a directory a key range that holds its children, or its subtree, and nothing else", () => {
  const property = fc.property(fc.oneof(fc.constant(""), name, path), path, fc.boolean(), (directory, other, deep) => {
    const { after, before } = keyRange(directory, deep);
    const inRange = byBytes(after, pathKey(other)) < 0 && (!before || byBytes(pathKey(other), before) < 0);
    expect(inRange).toBe(deep ? !!pathBelow(directory, other) : parentOf(other) === directory);
  });
  fc.assert(property, { ...seeded, numRuns: 3000 });
});

it("takes a path apart and puts it together again", () => {
  const property = fc.property(fc.constantFrom("", "/", "/top", "top"), path, (directory, below) => {
    const whole = joinPath(directory, below);
    expect(pathBelow(directory, whole)).toBe(below);
    expect(joinPath(parentOf(whole), nameOf(whole))).toBe(whole);
    expect(pathProblem(below)).toBeUndefined();
  });
  fc.assert(property, seeded);
  expect(pathBelow("a", "ab/c")).toBeUndefined();
});

it("refuses each path that could lead out of a directory, however it is spelled", () => {
  const bad = ["", "/a", "a/", "a//b", ".", "a/../b", "\\x2e\\x2e/a", "a\\x2f..", "a\\x00", "a\nb", "\ud800"];
  expect([...bad, "é".repeat(2049)].filter((path) => !pathProblem(path))).toEqual([]);
  expect(["...", "a\\\\x00", "\\xff".repeat(4096)].filter(pathProblem)).toEqual([]);
});

it("tidies a typed full path, and refuses a relative or oversized one", () => {
  expect(["/", "//a/./b/", "/a\n"].map(parseFullPath)).toEqual(["/", "/a/b", "/a\\x0a"]);
  for (const typed of ["a", "/a/..", "/\\x2e\\x2e"]) expect(() => parseFullPath(typed)).toThrow("not a full path");
  for (const typed of ["/a".repeat(33), `/${"a".repeat(900)}`]) expect(() => parseFolder(typed)).toThrow("at most");
});
