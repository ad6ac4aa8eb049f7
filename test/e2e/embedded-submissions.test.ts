import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { readCollection } from "../../cli/catalogs/collection.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { submit } from "../support/by-hand.ts";
import { jsonLines } from "../support/firn.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";

const SPEC = { esmcat_version: "0.1.0", attributes: [], assets: { column_name: "uri", format_column_name: "format" } };
const ODD = "[a]{b,c}*.nc";
const FILES = { "a.nc": "a", "d/a.nc": "deep", [ODD]: "odd", "ab.nc": "no", "s.zarr/.zgroup": "{}", "s.zarr/t/0": "0" };
const folder = tempFolder();
let rig: Rig;

const url = (path: string, id = "open") => rig.url + filePath(id, path);
const send = (name: string, lines: string[][], more = {}) =>
  rig.client.submissions.submit(name, {
    spec: SPEC,
    columns: ["uri", "format", "project"],
    rows: lines.map((cells, at) => ({ at: `line ${at + 2}`, cells })),
    ...more,
  });

function save(name: string, content: string | Buffer) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

beforeAll(async () => {
  rig = await startRig();
  await rig.finish(await submit(rig.client, "open", FILES, { folder: "/pool", access: { visibility: "public" } }));
  await rig.finish(await submit(rig.client, "secret", { "x.nc": "x" }, { folder: "/pool" }));
});

it("reports each problem with its row, and stores nothing", async () => {
  const lines = [
    [url("a.nc"), "netcdf", "p"],
    [`simplecache::${url("gone.nc")}`, "netcdf", "p"],
    [url("x.nc", "secret"), "netcdf", "p"],
    [url("d"), "netcdf", "p"],
    [`${rig.url}/other`, "netcdf", "p"],
    ["gs://b/x", "", "p"],
    ["gs://b/y", "zarr", "p", "extra"],
  ];
  const { problems } = await send("site_bad_rows", lines, { public: true });
  expect(problems.map(({ at, problem }) => `${at}: ${problem}`).join("\n")).toMatch(
    /^line 3: .*gone.nc.*\nline 4: .*secret that everyone.*\nline 5: .*no file d .*\nline 6: .*lasting.*\nline 7: .*format.*\nline 8: .*4 cells.*$/,
  );
  expect((await fetch(`${rig.url}/catalogs/site_bad_rows.json`)).status).toBe(404);
});

it("refuses a bad name, spec or header, and a submission past the limit", async () => {
  const row = [["gs://b/x", "zarr", "p"]];
  await expect(send("Mine", row)).rejects.toThrow("site_project_store");
  await expect(send("a_b_c", row, { spec: { ...SPEC, assets: { column_name: "uri" } } })).rejects.toThrow(
    "exactly one",
  );
  await expect(send("a_b_c", [["x".repeat(5e6)]])).rejects.toThrow("at most 4 MiB");
  const { problems } = await send("a_b_c", row, { columns: ["uri", "format", 'a"b', "URI"] });
  expect(JSON.stringify(problems)).toMatch(/column 3.*two columns named uri.*--project/);
});

it("creates a catalog from a spreadsheet's CSV, merges without duplicates, and sets package_id itself", async () => {
  const csv = `\ufeffMy runs;;\r\nPath;Note;Package_ID;\r\n${url("a.nc")};Müller;secret;\r\n;;\r\ngs://b/x;"a;b";secret;\r\n`;
  save("sheet.csv", Buffer.from(csv, "utf16le"));
  const spec = { ...SPEC, assets: { column_name: "path", format: "netcdf" }, catalog_file: "sheet.csv" };
  const file = save("site_p_disk.json", JSON.stringify(spec));
  const { code, stderr } = await rig.firn(["catalog", "submit", file, "--project", "P", "--public"]);
  expect(code, stderr).toBe(0);
  const again = [url("a.nc").replace(/\.nc$/, ""), "netcdf", "later"];
  const report = await send("site_p_disk", [again, again, [url("s.zarr"), "zarr", "P"]]);
  expect(report).toMatchObject({ rows: 2, repeated: 1, unchecked: 0 });
  expect(await rig.finish(report.job)).toMatchObject({ rows: 3 });
  const served = await rig.during(fetch(`${rig.url}/catalogs/site_p_disk.csv.gz`));
  const { columns, rows } = await readCollection(save("served.csv", gunzipSync(await served.arrayBuffer())));
  const brief = rows.map(({ cells }) =>
    ["uri", "project", "Note", "package_id"].map((name) => cells[columns.indexOf(name)]),
  );
  expect(brief.sort()).toEqual([
    ["gs://b/x", "P", "a;b", ""],
    [url("s.zarr"), "P", "", "open"],
    [`simplecache::${url("a.nc")}`, "P", "Müller", "open"],
  ]);
});

it("gets exactly a saved subset's files and whole zarr stores, and names the rows from elsewhere", async () => {
  const uris = [`simplecache::${url("a.nc")}`, url(ODD), url("s.zarr"), url("x.nc", "secret"), "gs://b/x"];
  save("subset.csv.gz", gzipSync(["uri", ...uris].join("\n")));
  const file = save("subset.json", JSON.stringify({ ...SPEC, catalog_file: "file:///moved/subset.csv.gz" }));
  const out = join(folder, "out");
  const { code, stderr } = await rig.firn(["get", "--catalog", file, "-C", out]);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('line 6: "gs://b/x"') });
  const files = readdirSync(out, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  expect(files.map((entry) => relative(out, join(entry.parentPath, entry.name))).sort()).toEqual([
    `open/${ODD}`,
    "open/a.nc",
    "open/s.zarr/.zgroup",
    "open/s.zarr/t/0",
    "secret/x.nc",
  ]);
  expect(readFileSync(join(out, "open/a.nc"), "utf8")).toBe("a");
});

it("quotes a recall for each package of a table alone", async () => {
  const file = save("alone.csv", ["uri", url("s.zarr"), url("x.nc", "secret")].join("\n"));
  const { stdout, stderr } = await rig.firn(["recall", "--catalog", file, "--dry-run", "--json"]);
  expect(jsonLines(stdout), stderr).toMatchObject([{ files: 2 }, { files: 1 }]);
});

it("reads inline rows as Python writes them, with NaN for an empty cell", async () => {
  const text = fc.array(fc.constantFrom("NaN", '"', "\\", ",", "é")).map((parts) => parts.join(""));
  const property = fc.asyncProperty(text, async (uri) => {
    const file = save(
      "inline.json",
      `{"catalog_dict": [{"uri": ${JSON.stringify(uri)}, "a": NaN, "b": ["x"], "c": 5}]}`,
    );
    expect((await readCollection(file)).rows).toEqual([{ at: "row 1", cells: [uri, "", '["x"]', "5"] }]);
  });
  await fc.assert(property, { seed: 7, numRuns: 30 });
});
