import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compileSelector, outputPath, selectionRoots } from "../../shared/client/selection.ts";
import { escapeName, escapeText } from "../../shared/names/escape.ts";
import { compileGlob, globRoots, MAX_GLOB_LENGTH } from "../../shared/names/glob.ts";
import { pathBelow } from "../../shared/names/paths.ts";

const seeded = { seed: 2, numRuns: 300 };
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 5 });
const pathOf = (name) => fc.array(name, { minLength: 1, maxLength: 4 }).map((names) => names.join("/"));
const path = pathOf(fc.constantFrom("a", "b", "ab", "[a]"));
const pattern = pathOf(fc.constantFrom("a", "b", "*", "**", "a?", "[a]", "{a,b}", "{a/b,ab}"));

describe("a glob", () => {
  it.each([
    ["*.nc", ["a.nc", "x/y/.nc", "x.nc/inside"], ["a.nc4", "A.NC"]],
    ["run/*.nc", ["run/a.nc", "run/.a.nc"], ["run/x/a.nc", "top/run/a.nc"]],
    ["./run", ["run", "run/a"], ["top/run", "run7"]],
    ["logs/", ["logs", "run/logs/a"], ["logs2"]],
    ["a/**/z", ["a/z", "a/b/c/z", "a/z/1"], ["a/bz", "b/a/z"]],
    ["a/**", ["a/b", "a/b/c"], ["a"]],
    ["f?", ["f1", "fé", "f😀", "f\\xe9", "f\\\\"], ["f", "f12", "f/1"]],
    ["*9", ["a9"], ["caf\\xe9"]],
    ["[a-c-]x", ["bx", "-x"], ["dx"]],
    ["[!a]", ["b"], ["a"]],
    ["[]]", ["]"], ["["]],
    ["[a", ["[a"], ["a"]],
    ["{a,b{1,2},}.txt", ["a.txt", "b2.txt", ".txt"], ["b.txt"]],
    ["{a}", ["{a}"], ["a"]],
  ])("%s matches what a shell user expects", (typed, yes, no) => {
    expect([...yes, ...no].filter(compileGlob(typed))).toEqual(yes);
  });

  it("agrees with a regular expression on single names", () => {
    const property = fc.property(textOf("a", "b", "*", "?", "[ab]", "[^a]"), textOf("a", "b", "c"), (typed, name) => {
      const judge = new RegExp(`^${typed.replaceAll("?", ".").replaceAll("*", ".*")}$`);
      expect(compileGlob(typed)(name)).toBe(judge.test(name));
    });
    fc.assert(property, seeded);
  });

  it("matches a path that is typed raw or as it is shown", () => {
    const odd = pathOf(textOf("a", "[", "]", "{a,b}", "*", "\\", "\n", "x41", "!", "é")).filter(
      (raw) => raw.length < 40,
    );
    const property = fc.property(odd, fc.uint8Array({ min: 128, minLength: 1 }), (raw, bytes) => {
      const shown = escapeText(raw);
      expect(compileGlob(raw)(shown) && compileGlob(shown)(shown)).toBe(true);
      expect(compileGlob(escapeName(bytes))(escapeName(bytes))).toBe(true);
    });
    fc.assert(property, seeded);
  });

  it("answers for patterns on which a backtracking matcher never would", () => {
    expect(compileGlob(`${"*a".repeat(100)}b`)("a".repeat(255))).toBe(false);
    expect(compileGlob(`${"**/a/".repeat(100)}b`)(`${"a/".repeat(1000)}a`)).toBe(false);
  });

  it("is refused when it is empty, too long, or expands too far", () => {
    expect(() => compileGlob("")).toThrow("empty");
    expect(() => compileGlob("a".repeat(MAX_GLOB_LENGTH + 1))).toThrow("longer than");
    expect(() => compileGlob("{a,b}".repeat(1000))).toThrow("braces");
    expect(() => compileGlob("{,}".repeat(5000))).toThrow("braces");
    expect(compileGlob("{a,b}".repeat(8))("abababab")).toBe(true);
  });

  it("matches nothing outside its roots", () => {
    expect(globRoots("run/{a,b}/*.nc")).toEqual(expect.arrayContaining(["run/a", "run/b"]));
    const property = fc.property(pattern, path, (typed, candidate) => {
      const inRoots = globRoots(typed).some((root) => pathBelow(root, candidate) !== undefined);
      expect(inRoots || !compileGlob(typed)(candidate)).toBe(true);
    });
    fc.assert(property, seeded);
  });
});

describe("a selection", () => {
  const entry = { path: "/a/b/c/x", member: "b/c/x" };

  it("reads a pattern as the output path, the path below the target, or a full path", () => {
    const selecting = (target) =>
      ["b/c/x", "c/x", "/a/b/c", "a/b", "/b"].filter((p) => compileSelector(target, p)(entry));
    expect(selecting({ path: "/a/b" })).toEqual(["b/c/x", "c/x", "/a/b/c"]);
    expect(selecting({ package: "p" })).toEqual(["b/c/x", "/a/b/c"]);
  });

  it("writes a path target as cp would", () => {
    const targets = ["/", "/a", "/a/b/c/x", "/a/c"];
    expect(targets.map((path) => outputPath({ path }, entry))).toEqual(["a/b/c/x", "a/b/c/x", "x", undefined]);
  });

  it("selects nothing outside its roots", () => {
    const top = fc.constantFrom("", "/a", "/a/b");
    const property = fc.property(top, fc.constantFrom("", "/"), pattern, path, (folder, start, typed, below) => {
      const target = { path: folder || "/" };
      const inRoots = selectionRoots(target, start + typed).some((root) => pathBelow(root, below) !== undefined);
      const selected = compileSelector(target, start + typed)({ path: `${folder}/${below}`, member: below });
      expect(inRoots || !selected).toBe(true);
    });
    fc.assert(property, { ...seeded, numRuns: 3000 });
  });
});
