import fc from "fast-check";
import { expect, it } from "vitest";
import { readRecords } from "../../cli/metadata/records.ts";
import { readCsv } from "../../shared/text/csv.ts";

async function all(batches) {
  const found = [];
  for await (const batch of batches) found.push(...batch);
  return found;
}

const cut = (text: string, size: number) => text.match(new RegExp(`.{1,${size}}`, "gsu")) ?? [];
const cell = fc.string({ unit: fc.constantFrom(...'ab,;\t"\n ü') }).map((text) => `x${text}x`);
const records = (text: string, size = 7) =>
  all(
    readRecords(
      async function* () {
        yield* cut(text, size);
      },
      () => true,
    ),
  );

it("reads back any table, whatever its delimiter, line ends and chunks", async () => {
  const table = fc.array(fc.tuple(cell, cell));
  const property = fc.asyncProperty(
    table,
    fc.constantFrom(",", ";", "\t"),
    fc.constantFrom("\n", "\r\n", "\r"),
    fc.integer({ min: 1, max: 40 }),
    async (body, delimiter, end, size) => {
      const rows = [["path", "a.b"], ...body];
      const text = rows.map((row) => row.map((one) => `"${one.replaceAll('"', '""')}"`).join(delimiter)).join(end);
      expect((await all(readCsv(cut(text, size)))).map(({ cells }) => cells)).toEqual(rows);
    },
  );
  await fc.assert(property, { seed: 6, numRuns: 100 });
});

it("finds the header below a title, and counts lines as an editor does", async () => {
  expect(await records('sep=;\nSamples, 2025\n\nPath;a.b;\n/a;"1\n2";\n;;\n/b;;\n/c;1;2\n')).toEqual([
    { at: "line 5", path: "/a", tags: { "a.b": "1\n2" } },
    { at: "line 8", path: "/b", tags: {} },
    { at: "line 9", path: "/c", problem: "column 3 has a value but no name in the header" },
  ]);
});

it("names the line of a quote that is never closed", async () => {
  await expect(records('path,a.b\n/a,1\n/b,"2\n/c,3\n')).rejects.toThrow(/^line 3: a quoted cell/);
});

it("reads the same records from a JSON array and from JSON lines", async () => {
  const record = fc.record({
    path: fc.string({ unit: "grapheme" }),
    tags: fc.dictionary(fc.constantFrom("a.b", "c.d"), fc.oneof(cell, fc.integer())),
  });
  const property = fc.asyncProperty(fc.array(record, { minLength: 1 }), async (given) => {
    for (const text of [JSON.stringify(given, null, 1), given.map((one) => JSON.stringify(one)).join("\r\n")])
      expect((await records(text)).map(({ path, tags }) => ({ path, tags }))).toEqual(given);
  });
  await fc.assert(property, { seed: 6, numRuns: 30 });
});

it("refuses a JSON array that is cut off", async () => {
  for (const end of ["", ",", ',{"path":"/b'])
    await expect(records(`[{"path":"/a","tags":{}}${end}`)).rejects.toThrow(/^record 2: .*cut off/);
});
