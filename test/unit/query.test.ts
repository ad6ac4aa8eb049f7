import fc from "fast-check";
import { expect, it } from "vitest";
import { compileGlob } from "../../shared/names/glob.ts";
import { globToRegex } from "../../shared/query/name-pattern.ts";
import { MAX_QUERY_DEPTH, MAX_QUERY_TESTS, MAX_QUERY_VALUES, parseQuery } from "../../shared/query/parse.ts";
import { buildQuery, parseCondition, parseJsonQuery } from "../../shared/query/typed.ts";

it.each([
  ["Resources.Size > 1.5 KiB", { "resources.size": { $gt: 1536 } }],
  ["a.b<=-3", { "a.b": { $lte: -3 } }],
  ["a.b!=x=y", { "a.b": { $ne: "x=y" } }],
  ["a.b=007", { "a.b": { $eq: "007" } }],
  ["a.b=1.10", { "a.b": { $in: [1.1, "1.10"] } }],
  ['a.b=" 7"', { "a.b": { $eq: " 7" } }],
  ["a.b~^1$", { "a.b": { $regex: "^1$" } }],
])("reads the condition %s", (typed, query) => expect(parseCondition(typed)).toEqual(query));

it.each(["2021-09-02", "2.9.2021", "2 Sep 2021", "20210902", "1630540800"])("reads the time %s", (day) => {
  expect(parseQuery(parseCondition(`resources.mtime>=${day}`))).toMatchObject({ test: { value: 1630540800 } });
});

it.each(["resources.size", "=1", "a.b=", "a.b=>1", "a.b<>1", "resources.size>big"])("refuses %s", (typed) => {
  expect(() => parseCondition(typed)).toThrow(/is not a (condition|size)/);
});

it.each([
  ['{"a": {"$regex": "x"}', "without the closing }"],
  ['{"a":\n  x}', "a value at line 2, column 3"],
  ['{"a": 1,}', "column 9"],
  ["{“a”: 1}", 'in "double quotes" at line 1, column 2'],
  ['{"a": "\\.nc"}', "must be written"],
])("names the place of the mistake in %s", (text, place) => expect(() => buildQuery({ text })).toThrow(place));

it("places a stray character after any JSON", () => {
  const property = fc.property(fc.json(), (json) => {
    expect(() => parseJsonQuery(`${json} ?`)).toThrow(`the end at line 1, column ${json.length + 2},`);
  });
  fc.assert(property, { seed: 1 });
});

it("matches names as the patterns of get do", () => {
  const text = (units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 4 });
  const globs = text([..."ab*?[]!^+(é", "[a-c]", "[!a]", "{a,b+}"]);
  const property = fc.property(globs, text([..."abc[]!^+(é", "\\xff"]), (glob, name) => {
    expect(new RegExp(globToRegex(glob), "u").test(name)).toBe(compileGlob(glob)(name));
  });
  fc.assert(property, { seed: 1, numRuns: 600 });
});

it("refuses unknown operators, and queries past the limits", () => {
  const nested = (depth) => (depth === 1 ? { a: 1 } : { $and: [nested(depth - 1)] });
  expect(parseQuery(nested(MAX_QUERY_DEPTH))).toMatchObject({ field: "a" });
  expect(() => parseQuery(nested(MAX_QUERY_DEPTH + 1))).toThrow(/nests at most/);
  expect(() => parseQuery({ $or: Array(MAX_QUERY_TESTS + 1).fill({ a: 1 }) })).toThrow(/comparisons/);
  expect(() => parseQuery({ a: { $in: Array(MAX_QUERY_VALUES + 1).fill(1) } })).toThrow(/values/);
  expect(() => parseQuery({ a: { $near: 1 } })).toThrow(/\$near is not an operator/);
});
