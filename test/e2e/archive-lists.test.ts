import { expect, it } from "vitest";
import { entriesOf, pathsOf, setUp } from "../support/archive-fixtures.ts";
import { useService } from "../support/service.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();

it("keeps listed paths, adds their parents, enters listed directories and merges repeats", async () => {
  const { archived } = await setUp(service, { "a/b/c": "1", "a/b/no": "", "a/d/e/f": "2", "a/d/g": "3", top: "4" });
  const { id } = await archived(["-T", "-"], { input: "./a/b/c\n\na/d/e/f\na/d/\ntop\na//b/c\n" });
  expect(await pathsOf(service, id)).toEqual(["a", "top", "a/b", "a/d", "a/b/c", "a/d/e", "a/d/g", "a/d/e/f"]);
});

it("takes any name from a NUL-separated list, and drops a leading slash", async () => {
  const { archived, cwd } = await setUp(service, { "new\nline": "1", "caf\\xe9": "2", no: "" });
  const { id } = await archived(["-T", "-", "-0"], {
    input: Buffer.from(`${cwd}/new\nline\0${cwd}/caf\xe9\0`, "latin1"),
  });
  const files = (await entriesOf(service, id)).filter(({ type }) => type === "file");
  expect(files.map(({ member }) => `/${member}`)).toEqual([`${cwd}/caf\\xe9`, `${cwd}/new\\x0aline`]);
});

it("follows a link on the way to a listed path, but not a link that is listed itself", async () => {
  const { archived } = await setUp(service, { "real/a": "1", via: { symlink: "real" }, link: { symlink: "real" } });
  const entries = await entriesOf(service, (await archived(["-T", "-"], { input: "via/a\nlink\n" })).id);
  expect(entries.map(({ member, type }) => `${member} ${type}`)).toEqual([
    "link symlink",
    "via directory",
    "via/a file",
  ]);
});

const TEXT = "d/café €\r\n\r\nd/plain\r\n";

it.each([
  ["UTF-8 with a byte-order mark and CRLF", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["Windows-1252", Buffer.from(TEXT.replace("€", "\x80"), "latin1")],
  ["quoted, padded and decomposed lines", Buffer.from('"d/cafe\u0301 €"\n  \n d/plain ')],
])("reads a list saved as %s", async (_, list) => {
  const { archived } = await setUp(service, { "d/café €": "1", "d/plain": "2", "d/no": "" });
  const { id } = await archived(["-T", `${makeTree({ list })}/list`]);
  expect(await pathsOf(service, id)).toEqual(["d", "d/café €", "d/plain"]);
});

it.each([
  ["d/../d/a\n", 'holds ".."'],
  ["d\nd/gone\n", "Cannot read d/gone"],
  ["d/a\0d/a\0", "add -0"],
  ["d\nd/link/a\n", "both the link d/link and paths"],
  ["\n", "list is empty"],
])("refuses the list %j", async (input, message) => {
  const { archive } = await setUp(service, { "d/a": "1", "d/link": { symlink: "." } });
  expect(await archive(["-T", "-"], { input })).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
