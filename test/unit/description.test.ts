import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { cleanDescription } from "../../shared/api/cleaning/description.ts";
import { citationsOf } from "../../shared/description/cite.ts";
import { readDescription } from "../../shared/description/read.ts";
import { TEMPLATE } from "../../shared/description/template.ts";

const SEEDED = { seed: 5, numRuns: 100 };
const ORCID = "0000-0002-1825-0097";
const read = (content, name = "file") =>
  readDescription(typeof content === "string" ? content : JSON.stringify(content), name);
const cite = (description, links = []) =>
  citationsOf(
    { id: "run 7", owner: "alice", sealedAt: "2026-01-15", totals: { bytes: 1 }, description, links },
    "https://firn.example",
  );

describe("Firn's own file", () => {
  it("loads as the template is, and with its examples", async () => {
    expect(await read(TEMPLATE)).toEqual({ description: {}, links: [], warnings: [] });
    expect(await read(TEMPLATE.replace(/^#(?= {2})/gm, ""))).toMatchObject({
      description: { authors: [{ name: "Family, Given", affiliations: ["Institute"], orcid: ORCID }] },
      links: [{ type: "derived-from", package: "20260115-raw" }],
    });
  });

  it("takes what people write", async () => {
    const text = `Title: Ice\rLicense: MIT\rversion: 1.10\rauthor: A; B; orcid.org/${ORCID}\rpublications: doi:10.1234/a`;
    expect((await read(text)).description).toEqual({
      title: "Ice",
      licence: "MIT",
      version: "1.10",
      authors: [{ name: "A", affiliations: ["B"], orcid: ORCID }],
      publications: ["10.1234/a"],
    });
  });

  it.each([
    ["titel: x", 'The nearest is "title"'],
    ["authors: [{name: A, orcid: 0000-0002-1825-0098}]", "is not an ORCID"],
    ["experiment: ftp://example.org", "not an http or https URL"],
    ["links: [{type: likes, doi: 10.1234/a}]", "each needs a type"],
    ["title: a: b", "line 1"],
    ["just words", "has no fields"],
    [`a: &a [x]\nb: [${"*a,".repeat(200)}]`, "alias"],
    [`description: ${"x".repeat(140_000)}`, "128 KiB"],
  ])("is refused with the cause (%#)", async (text, cause) => {
    await expect(read(text)).rejects.toMatchObject({ code: "invalid", message: expect.stringContaining(cause) });
  });

  it("reads any clean description back unchanged", () => {
    const text = fc.string({ unit: "binary" });
    const author = fc.record({ name: text, affiliations: fc.array(text) });
    const given = fc.record({ title: text, description: text, keywords: fc.array(text), authors: fc.array(author) });
    const property = fc.asyncProperty(given, async (fields) => {
      const clean = cleanDescription(fields, () => {});
      expect((await read(clean)).description).toEqual(clean);
    });
    return fc.assert(property, SEEDED);
  });
});

describe("a foreign file", () => {
  it("gives links and plain text, and loses only what Firn cannot take", async () => {
    const { warnings, ...file } = await read({
      creators: [{ name: "A", orcid: "1234" }],
      description: "<p>Ice &amp; snow</p><p>T &lt; 0</p>",
      communities: ["x"],
      related_identifiers: [
        { relation: "isDerivedFrom", identifier: "https://doi.org/10.1234/raw" },
        { relation: "isSupplementTo", identifier: "10.1234/paper" },
      ],
    });
    expect(file).toEqual({
      description: { authors: [{ name: "A" }], description: "Ice & snow\nT < 0", publications: ["10.1234/paper"] },
      links: [{ type: "derived-from", doi: "10.1234/raw" }],
    });
    expect(warnings).toEqual([expect.stringContaining("communities"), expect.stringContaining("ORCID")]);
  });

  it("is never refused for the shape of its values", () => {
    const keys = "authors creators contact references titles rightsList license grants related_identifiers".split(" ");
    const fields = fc.dictionary(fc.constantFrom(...keys), fc.jsonValue({ maxDepth: 2 }));
    const property = fc.asyncProperty(
      fc.constantFrom("cff-version", "schemaVersion", "upload_type"),
      fields,
      async (mark, all) => {
        const file = { ...all, [mark]: "1", ...(mark !== "cff-version" && { authors: undefined }) };
        cleanDescription((await read(file)).description, expect.fail);
      },
    );
    return fc.assert(property, SEEDED);
  });
});

describe("a citation", () => {
  it("falls back on the owner and the id", () => {
    expect(cite({}).text).toBe("alice (2026). run 7 [Data set]. firn.example. https://firn.example/packages/run%207");
  });

  it("escapes BibTeX, whatever the text", () => {
    const { bibtex } = cite({ title: "50% of a_b}", authors: [{ name: "Ice and Snow" }, { name: "Doe, J" }] });
    expect(bibtex).toContain("author = {{Ice and Snow} and Doe, J},\n  title = {{50\\% of a\\_b\\textbraceright{}}},");
    const property = fc.property(fc.string({ minLength: 1 }), (title) => {
      const plain = cite({ title }).bibtex.replace(/\\(text[a-z]+\{\}|[#$%&_])/g, "");
      expect(plain).toMatch(/^ {2}title = \{\{[^\\{}#$%&_~^]*\}\},$/m);
    });
    fc.assert(property, SEEDED);
  });

  it("reads back from DataCite JSON", async () => {
    const authors = [{ name: "A", affiliations: ["B"], orcid: ORCID }];
    const description = {
      title: "T",
      authors,
      contact: "C",
      licence: "MIT",
      funders: ["F"],
      publications: ["10.1234/p"],
    };
    const links = [{ type: "derived-from", doi: "10.1234/raw" }];
    expect(await read(cite(description, links).datacite)).toMatchObject({ description, links });
  });
});
