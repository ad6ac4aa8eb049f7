import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { checkBag, looksLikeBag } from "../../cli/bag/check.ts";
import { descriptionOf, formatTags, parseTags, tagsOf } from "../../cli/bag/info.ts";
import { manifestLine, needsRfcSpelling, parseManifest, SPELLINGS } from "../../cli/bag/manifest.ts";
import { makeTree } from "../support/tree.ts";

const SEEDED = { seed: 8493, numRuns: 200 };
const textFrom = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units) });
const never = (problem) => expect.unreachable(String(problem));

it("reads back every name that it writes in a manifest", () => {
  const name = textFrom(..."a/ *#\\%\r\n\tü😀\u2028", "%0A", "%0d", "%25").map((text) => `data/${text}`);
  const property = fc.property(fc.array(name), fc.boolean(), (names, strict) => {
    const spelling = strict || names.some(needsRfcSpelling) ? "rfc" : "lineEnds";
    const text = names.map((name) => manifestLine({ digest: "0f", name }, spelling)).join("");
    expect(parseManifest(text, never).map(({ name }) => SPELLINGS[spelling](name))).toEqual(names);
  });
  fc.assert(property, SEEDED);
});

it("reads back the words of every tag, and lets no value start another tag", () => {
  const tag = fc.tuple(fc.constantFrom("A", "B-c"), textFrom(..."a: \t\r\n\f\u2028ü#", "\nPayload-Oxum: 1.1"));
  const words = (tags) => tags.map(([label, value]) => [label, value.match(/\S+/g)]);
  const property = fc.property(fc.array(tag), (tags) => {
    expect(words(parseTags(formatTags(tags), never))).toEqual(words(tags));
  });
  fc.assert(property, SEEDED);
});

it("carries every field of a description through bag-info.txt", () => {
  const description = {
    title: "Ice: a record",
    authors: [{ name: "Öz, A", affiliations: ["X", "Y"], orcid: "0000-0002-1825-0097" }, { name: "B" }],
    contact: "a@example.org",
    description: "One\nTwo",
    experiment: "https://example.org/e",
    publications: ["10.1234/abc"],
    related: ["cores"],
    funders: ["F"],
    licence: "CC0-1.0",
    citation: "Cite",
    keywords: ["ice", "snow"],
    version: "2",
  };
  expect(descriptionOf(parseTags(formatTags(tagsOf(description)), never), never)).toEqual(description);
});

const digest = (algorithm: string) => createHash(algorithm).update("x").digest("hex");
const listing = (...names: string[]) => names.map((name) => `${digest("md5")}  ${name}\r\n`).join("");
const declaring = (version: string, encoding = "UTF-8") => ({
  "bagit.txt": `BagIt-Version: ${version}\nTag-File-Character-Encoding: ${encoding}\n`,
});
const bag = (more = {}, ...names: string[]) =>
  makeTree({ ...declaring("1.0"), "data/a": "x", "manifest-md5.txt": listing("data/a", ...names), ...more });

it.each([
  ["encoded percent signs", { "data/%": "x", "data/%25": "x" }, "data/%25", "data/%2525"],
  ["percent signs left as they are", { "data/%": "x", "data/%25\n": "x" }, "data/%", "data/%25%0A"],
  ["another Unicode normalisation", { "data/e\u0301": "x", "data/ü": "x" }, "data/é", "data/u\u0308"],
  ["names that differ only in normalisation", { "data/e\u0301": "x", "data/é": "x" }, "data/é", "data/e\u0301"],
  ["a name that is not UTF-8", { "data/caf\\xe9": "x" }, "data/café"],
  ["a link to one of its files", { "data/l": { symlink: "a" } }, "data/l"],
  ["a partial manifest, before 1.0", { ...declaring("0.96"), "manifest-sha1.txt": "" }],
  ["a further manifest of an unknown kind", { "manifest-md2.txt": listing("data/a") }],
])("accepts a bag with %s", async (_, more, ...names) => {
  expect((await checkBag(bag(more, ...names))).sha256).toMatch(/^[0-9a-f]{64}$/);
});

it.each([
  ["data/a does not match manifest-sha1.txt", { "manifest-sha1.txt": `${digest("md5")} data/a` }],
  ["data/a is not in manifest-sha1.txt", { "manifest-sha1.txt": "" }],
  ["bagit.txt does not match tagmanifest-md5.txt", { "tagmanifest-md5.txt": listing("bagit.txt") }],
  ["data/b is in manifest-md5.txt, but not here", {}, "data/b"],
  ["data/a is listed twice", {}, "data/a"],
  ["Payload-Oxum 2.1, but data/ has 1.1", { "bag-info.txt": "payload-oxum: 2.1" }],
  ["data/b is in fetch.txt, but not here. Firn never", { "fetch.txt": "http://127.0.0.1/b - data/b" }, "data/b"],
  ["../b, in manifest-md5.txt, lies outside", {}, "data/../../b"],
  ["/b, in manifest-md5.txt, lies outside", {}, "/b"],
  ["data/l is a symbolic link that leads out", { "data/l": { symlink: `${makeTree({ b: "x" })}/b` } }, "data/l"],
  ["manifest-sha1.txt, line 2", { "manifest-sha1.txt": "\nnonsense" }],
])("refuses a bag, saying: %s", async (words, more, ...names) => {
  const refusal = { code: "invalid", message: expect.stringContaining(words) };
  await expect(checkBag(bag(more, ...names))).rejects.toMatchObject(refusal);
});

it("describes an old bag from package-info.txt, and only warns of a field that does not fit", async () => {
  const info = Buffer.from("Contact-Name: Zoë\r\nPublication: soon\r\n", "latin1");
  expect(await checkBag(bag({ ...declaring("0.93", "ISO-8859-1"), "package-info.txt": info }))).toMatchObject({
    version: "0.93",
    description: { contact: "Zoë" },
    warnings: [expect.stringContaining("not a DOI")],
  });
});

it("does not take every folder with data/ for a bag", () => {
  expect(looksLikeBag(makeTree({ "data/a": "x" }))).toBe(false);
  expect(looksLikeBag(makeTree({ "data/a": "x", "manifest-md5.txt": "" }))).toBe(true);
});
