import { File, ready } from "h5wasm";
import { beforeAll, expect, it } from "vitest";
import { getPackages } from "../../functions/core/packages/heads.ts";
import { MetadataReader, metadataPages } from "../../functions/core/packages/metadata-pages.ts";
import { volumeRowKey } from "../../functions/core/packages/records.ts";
import { TocReader } from "../../functions/core/packages/toc.ts";
import { extract } from "../../functions/discovery/extraction/extract.ts";
import { getRow, queryRows } from "../../functions/stores/rows.ts";
import { declare, entriesOf, open, sendVolume, submitUpdate, tarOf } from "../support/by-hand.ts";
import { listingOf } from "../support/listing.ts";
import { titled } from "../support/netcdf.ts";
import { type Rig, startRig } from "../support/rig.ts";

/** One directory with a width, a height and a make. */
const TIFF = Buffer.from(
  "49492a000800000003000001030001000000070000000101030001000000050000000f010200040000004162630000000000",
  "hex",
);
const FILES = {
  "run/README.md": Buffer.from("\ufeff# Größe", "utf16le"),
  "run/a.dat": titled("Ice"),
  "run/broken.nc": titled("Lost").subarray(0, 30),
  "run/deep/README": "too deep",
  "run/fake.nc": "text",
  "run/scan": TIFF,
};
let rig: Rig;
let listing;

beforeAll(async () => {
  rig = await startRig();
  rig.stepMs = 0;
  const upload = await open(rig.client, "first");
  const alone = titled("Alone");
  await sendVolume(rig.client, upload, tarOf(FILES));
  await sendVolume(rig.client, upload, alone, { number: 2, kind: "file" });
  const changes = { "run/x": { volume: 2 }, "run/y": { volume: undefined, link: "run/a.dat" } };
  const entries = entriesOf({ ...FILES, "run/x": alone, "run/y": FILES["run/a.dat"] });
  await rig.finish(
    await declare(
      rig.client,
      upload,
      entries.map((entry) => ({ ...entry, ...changes[entry.path] })),
    ),
  );
  rig.stepMs = Infinity;
  await rig.finish(await submitUpdate(rig.client, "again", "first", { "run/a.dat": FILES["run/a.dat"] }));
  listing = await listingOf(rig, "first");
});

it("recognises files by content, in steps, in tars and alone, linked and borrowed", async () => {
  const borrowed = (await listingOf(rig, "again"))["run/a.dat"];
  const netcdf = [listing["run/a.dat"], listing["run/x"], listing["run/y"], borrowed];
  expect(netcdf.map(({ mime, metadata }) => `${mime} ${metadata.fields["netcdf.Title"]}`)).toEqual(
    ["Ice", "Alone", "Ice", "Ice"].map((title) => `application/x-netcdf ${title}`),
  );
  expect(listing["run/README.md"]).toMatchObject({ mime: "text/markdown", metadata: { text: "# Größe" } });
  expect(listing["run/scan"].metadata.fields).toEqual({ "image.Width": 7, "image.Height": 5, "image.Make": "Abc" });
  expect([listing["run/fake.nc"].mime, listing["run/deep/README"].mime]).toEqual([undefined, undefined]);
});

it("archives a file that cannot be parsed, with a note", () => {
  expect(listing["run/broken.nc"].metadata).toEqual({ fields: {}, note: expect.stringContaining("past the end") });
});

it("reads only the header of a 100 GB file", async () => {
  const { FS } = await ready;
  const file = new File("/made", "w");
  file.create_attribute("title", "Größe");
  file.close();
  for (const [mime, header] of [
    ["application/x-netcdf", titled("Größe")],
    ["application/x-hdf", FS.readFile("/made")],
  ]) {
    let bytes = 0;
    const { fields } = await extract({ mime, size: 1e11 }, async (offset, length) => {
      bytes += length;
      return Buffer.concat([header.subarray(offset)], length);
    });
    expect([fields["netcdf.Title"], bytes]).toEqual(["Größe", 256 * 1024]);
  }
});

it("gives up on a file that takes too long, but passes on a failure of the store", async () => {
  const task = { mime: "application/x-netcdf", size: 100 };
  expect((await extract(task, () => new Promise(() => undefined), 1)).note).toContain("took more than");
  await expect(extract(task, () => Promise.reject(new Error("offline")))).rejects.toThrow("offline");
});

it("drops the metadata of an aborted upload", async () => {
  const upload = await open(rig.client, "dropped");
  await sendVolume(rig.client, upload, tarOf({ a: titled("A") }));
  await rig.work();
  const pages = metadataPages((await getRow(rig.service.table, volumeRowKey("dropped", 1))).value);
  expect(await queryRows(rig.service.table, pages)).toHaveLength(1);
  await rig.finish(await rig.client.abortUpload("dropped"));
  expect(await queryRows(rig.service.table, pages)).toEqual([]);
});

it("gets all metadata back in a rebuild, outside the table of contents", async () => {
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  const { table } = rig.service;
  for (const { id, toc } of await getPackages(table, ["first", "again"])) {
    for (const { metadata, ...entry } of Object.values(await listingOf(rig, id))) {
      expect(await new TocReader(table, toc).find(entry.path)).toEqual(entry);
      expect(await new MetadataReader(table).of(id, entry)).toEqual(metadata);
    }
  }
  expect((await rig.during(rig.client.searches.run({ query: { "netcdf.Title": "Alone" } }))).found.total).toBe(1);
});
