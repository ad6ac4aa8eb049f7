import { expect, it } from "vitest";
import { readTextFile } from "../../cli/local/files.ts";
import { readDescription } from "../../shared/description/read.ts";

const load = (path: string) => readDescription(readTextFile(`${process.env.FIRN_SAMPLES}/citation/${path}`), "unnamed");

it("reads xarray's CITATION.cff", async () => {
  const { description, warnings } = await load("xarray/CITATION.cff");
  expect(description).toMatchObject({ title: "xarray", licence: "Apache-2.0", publications: ["10.5334/jors.148"] });
  expect(description.authors[0]).toEqual({ name: "Hoyer, Stephan", orcid: "0000-0002-5207-0380" });
  expect(description.citation).toContain("Journal of Open Research Software, 5(1)");
  expect(warnings).toEqual([]);
});

it("reads ESMValCore's .zenodo.json", async () => {
  const { description, warnings } = await load("ESMValCore/.zenodo.json");
  expect(description).toMatchObject({ title: "ESMValCore", licence: "Apache-2.0", funders: { length: 6 } });
  expect(description.authors.at(-2)).toEqual({
    name: "Lewis, Jared",
    affiliations: ["Climate Resource, Australia"],
    orcid: "0000-0002-8155-8924",
  });
  expect(warnings).toEqual([expect.stringContaining("communities")]);
});

it("reads DataCite's example", async () => {
  expect((await load("datacite/datacite-example-dataset-v4.json")).description).toMatchObject({
    title: "Critical Engineering Literacy Test (CELT)",
    authors: [{ name: "Fosmire, Michael" }, { name: "Wertz, Ruth" }, { name: "Purzer, Senay" }],
    keywords: { length: 6 },
    related: ["10.1234/d3p26q35r-test"],
    version: "1.0",
  });
});
