import fc from "fast-check";
import { expect, it } from "vitest";
import { escapeText } from "../../shared/names/escape.ts";
import { isId, parseId } from "../../shared/names/ids.ts";
import { filePath, parseFilePath } from "../../shared/urls/file-urls.ts";

const seeded = { seed: 7, numRuns: 300 };
const ids = fc
  .string({ unit: fc.constantFrom(..."aZ7 ._-é雪"), minLength: 1 })
  .filter(isId)
  .map(parseId);
const paths = fc.string({ unit: "binary", minLength: 1 }).map(escapeText);

it("keeps the form that catalogs have published", () => {
  expect(filePath("run7", "run/a.nc")).toBe("/files/run7/cnVuL2EubmM.nc");
});

it("names any file by a path that neither a URL parser nor a decoding gateway changes", () => {
  const property = fc.property(ids, paths, (id, path) => {
    const sent = filePath(id, path);
    expect(decodeURIComponent(new URL(sent, "http://localhost").pathname)).toBe(sent);
    expect(parseFilePath(sent)).toEqual({ package: id, path });
  });
  fc.assert(property, seeded);
});

it("reads a percent-encoded name below a folder's URL", () => {
  const names = fc.string({ unit: "binary", minLength: 1 }).filter((name) => !name.includes("/"));
  const property = fc.property(paths, names, (path, name) => {
    expect(parseFilePath(`${filePath("a", path)}/${encodeURIComponent(name)}`)?.path).toBe(
      `${path}/${escapeText(name)}`,
    );
  });
  fc.assert(property, seeded);
});

it.each(["/files/a", "/files/a/", "/files/a/A", "/files/a/_w", "/files/a/YQ/%ff"])("finds no file in %s", (path) => {
  expect(parseFilePath(path)).toBeUndefined();
});
