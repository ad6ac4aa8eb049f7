import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { afterAll, describe, expect, it } from "vitest";
import { observedPageKey } from "../../functions/core/format/keys.ts";
import { readEntries, StoredEntries } from "../../functions/core/format/stored-entry.ts";
import { ObservedFiles } from "../../functions/deposit/verification/observed.ts";
import { putDocument, readDocument } from "../../functions/stores/documents.ts";
import { openStores } from "./backend.ts";
import { all, code } from "./requests.ts";

const stores = await openStores();
const { objects } = stores;
afterAll(() => stores.close());

const ENTRY = { path: "a", type: "file", size: 1, mode: 0o644, mtime: 1.5, uid: 0, gid: 0 };

describe("a stored document", () => {
  it("keeps unknown fields, and values beyond today's limits", async () => {
    const entries = [{ ...ENTRY, path: "a".repeat(100_000), mode: 0o177777, later: { kept: true } }];
    await putDocument(objects, "documents/sound", entries);
    expect(await readDocument(objects, "documents/sound", StoredEntries)).toEqual(entries);
  });

  it.each([
    ["{", ": it is not JSON"],
    ["null", "expected object"],
    ['{"content":[]}', " at version"],
    ['{"version":0,"content":[]}', "no valid version"],
    ['{"version":1}', "expected array"],
    [JSON.stringify({ version: 1, content: [ENTRY, { ...ENTRY, size: "1" }] }), " at [1].size"],
  ])("is damaged, and named, if it is %s", async (text, problem) => {
    await objects.put("documents/bad", Buffer.from(text));
    const error = await readDocument(objects, "documents/bad", StoredEntries).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SyntaxError);
    expect(error.message).toMatch(/^documents\/bad is damaged/);
    expect(error.message).toContain(problem);
  });

  it("is not taken for damaged if a newer Firn gave it another shape", async () => {
    await objects.put("documents/newer", Buffer.from('{"version":2}'));
    await expect(readDocument(objects, "documents/newer", StoredEntries)).rejects.toMatchObject(code("conflict"));
  });
});

describe("a page of observed files", () => {
  async function firstOf(tuple: unknown[]) {
    await putDocument(objects, observedPageKey("serial", "attempt", 1), [tuple]);
    return new ObservedFiles(objects, "serial", { number: 1, attempt: "attempt", pages: 1 }).peek();
  }

  it.each([
    [[], {}],
    [[{ md5: "m" }], { checksums: { md5: "m" } }],
    [[null, "image/tiff"], { mime: "image/tiff" }],
    [[null, "image/tiff", "later"], { mime: "image/tiff" }],
  ])("is read when a file ends with %j", async (rest, fields) => {
    expect(await firstOf(["a", 1, "s", 512, ...rest])).toEqual({
      path: "a",
      size: 1,
      sha256: "s",
      offset: 512,
      ...fields,
    });
  });

  it("is damaged if a file lacks its offset", async () => {
    await expect(firstOf(["a", 1, "s"])).rejects.toThrow(`${observedPageKey("serial", "attempt", 1)} is damaged`);
  });
});

describe("files.jsonl.gz", () => {
  const read = (line: unknown) => all(readEntries("the/key", Readable.from([gzipSync(`${JSON.stringify(line)}\n`)])));

  it("keeps metadata and unknown fields", async () => {
    const line = { ...ENTRY, metadata: { fields: { "nc.a": [1] }, header: {} }, later: 1 };
    expect(await read(line)).toEqual([[line]]);
  });

  it.each([null, { ...ENTRY, offset: "512" }])("is damaged if a line is %j", async (line) => {
    await expect(read(line)).rejects.toMatchObject({
      code: "invalid",
      message: expect.stringMatching(/^the\/key is damaged/),
    });
  });
});
