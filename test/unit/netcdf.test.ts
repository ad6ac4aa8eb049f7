import fc from "fast-check";
import { expect, it } from "vitest";
import { MAX_EXTRACTED_BYTES } from "../../functions/core/packages/metadata-pages.ts";
import { fit } from "../../functions/discovery/extraction/fit.ts";
import { readClassic } from "../../functions/discovery/extraction/netcdf-classic.ts";
import { describeNetcdf } from "../../functions/discovery/extraction/netcdf-fields.ts";
import { readReadme } from "../../functions/discovery/extraction/readme.ts";
import { BLOCK_BYTES, cachedSource } from "../../functions/discovery/extraction/source.ts";
import { renderCdl } from "../../shared/metadata/netcdf-header.ts";
import { classicFile, titled } from "../support/netcdf.ts";

const sourceOf = (bytes) => cachedSource(bytes.length, (at) => bytes.subarray(at, at + BLOCK_BYTES));
const record = (shape) => fc.record(shape, { noNullPrototype: true });
const name = fc.stringMatching(/^[a-zäß_][a-z0-9 é]{0,8}$/);
const type = fc.constantFrom("byte", "short", "int", "double");
const attributes = fc.array(
  fc.oneof(
    record({ name, type: fc.constant("char"), values: fc.tuple(fc.string()) }),
    record({ name, type, values: fc.array(fc.integer({ min: -128, max: 127 })) }),
  ),
  { maxLength: 4 },
);
const headers = fc.uniqueArray(name, { minLength: 1, maxLength: 4 }).chain((names) =>
  record({
    dimensions: fc.constant(names.map((name, at) => ({ name, size: at + 3, ...(at === 1 && { unlimited: true }) }))),
    attributes,
    variables: fc.array(record({ name, type, dimensions: fc.subarray(names), attributes }), { maxLength: 4 }),
  }),
);
const versions = fc.constantFrom(1, 2, 5);

it("reads back any header in all three classic formats", () => {
  const property = fc.property(headers, versions, (header, version) => {
    const format = { 1: "classic", 2: "64-bit offset", 5: "cdf5" }[version];
    expect(readClassic(sourceOf(classicFile(header, version)))).toEqual({ ...header, format, name: "", groups: [] });
  });
  fc.assert(property, { seed: 1 });
});

it("says where a header is cut off or damaged", () => {
  const property = fc.property(headers, versions, fc.nat(), fc.nat(255), (header, version, at, byte) => {
    const bytes = classicFile(header, version);
    expect(() => readClassic(sourceOf(bytes.subarray(0, at % bytes.length)))).toThrow(/past the end/);
    bytes[at % bytes.length] = byte;
    try {
      readClassic(sourceOf(bytes));
    } catch (error) {
      expect(error.message).toMatch(/^The netCDF header .* at byte \d+\.$/);
    }
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});

it("cuts metadata to its limit with a note, and keeps the short fields", () => {
  const text = (name, length) => ({ name, type: "char", values: ["ä".repeat(length)] });
  const many = (length, each) => Array.from({ length }, (_, at) => text(`a${at}`, each));
  for (const more of [many(1, 300_000), many(3000, 10), many(400, 2000)]) {
    const cut = fit(describeNetcdf(readClassic(sourceOf(classicFile({ attributes: [text("title", 2), ...more] })))));
    expect(Buffer.byteLength(JSON.stringify(cut))).toBeLessThanOrEqual(MAX_EXTRACTED_BYTES);
    expect([cut.fields["netcdf.Title"], cut.note]).toEqual(["ää", expect.stringContaining("was cut")]);
  }
});

it("shows no control character of a file's in CDL", () => {
  expect(renderCdl(readClassic(sourceOf(titled('a\x1b[2J\n"'))))).toContain(':title = "a\\033[2J\\n\\"" ;');
});

it("keeps a README's encoding when the cut falls inside a character", () => {
  expect(readReadme(sourceOf(Buffer.from("€".repeat(30_000)))).text).toBe("€".repeat(21_845));
});
