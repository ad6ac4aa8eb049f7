/** Reads json2hsm records from a JSON array, JSON lines or CSV, as they come. */

import { JSONParser } from "@streamparser/json";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { foldField } from "../../shared/metadata/fields.ts";
import { fieldProblem, isReadOnly } from "../../shared/metadata/tags.ts";
import { readCsv } from "../../shared/text/csv.ts";
import { wholeLines } from "../../shared/text/decode-stream.ts";
import { isObject } from "../../shared/text/json.ts";

export type ReadRecord = { at: string } & (
  | { path: string; tags: Record<string, unknown>; problem?: undefined }
  | { path?: string; problem: string }
);

type Text = AsyncIterable<string>;

function recordOf(at: string, value: unknown): ReadRecord {
  if (!isObject(value)) return { at, problem: 'a record is an object with "path" and "tags"' };
  const { path, tags } = Object.fromEntries(Object.entries(value).map(([key, part]) => [key.toLowerCase(), part]));
  if (typeof path !== "string") return { at, problem: 'it has no "path"' };
  return isObject(tags) ? { at, path, tags } : { at, path, problem: 'it has no object "tags"' };
}

/** Nothing can be read behind a syntax error, so that ends the import. */
async function* fromJson(text: Text, paths: string[]): AsyncGenerator<ReadRecord[]> {
  const parser = new JSONParser({ paths, keepStack: false, separator: "" });
  const records: ReadRecord[] = [];
  let count = 0;
  parser.onValue = ({ value }) => void records.push(recordOf(`record ${++count}`, value));
  try {
    for await (const piece of text) {
      parser.write(piece);
      yield records.splice(0);
    }
    if (!parser.isEnded) parser.end();
  } catch (error) {
    const cause = /ended/.test(messageOf(error))
      ? "it is cut off"
      : messageOf(error).replace(/ (at position|in state).*/, "");
    throw new FirnError("invalid", `record ${count + 1}: the JSON is not valid (${cause}). Nothing was applied.`);
  }
}

async function* fromJsonLines(text: Text): AsyncGenerator<ReadRecord[]> {
  let number = 0;
  for await (const piece of wholeLines(text)) {
    yield piece
      .split("\n")
      .slice(0, -1)
      .flatMap((line) => {
        const at = `line ${++number}`;
        try {
          return line.trim() === "" ? [] : recordOf(at, JSON.parse(line.trim()));
        } catch (error) {
          return { at, problem: `the JSON is not valid (${messageOf(error)})` };
        }
      });
  }
}

function checkHeader(names: string[], isWanted: (field: string) => boolean): void {
  for (const [at, name] of names.map(foldField).entries()) {
    if (name === "") continue;
    const isTwice = names.slice(0, at).some((other) => foldField(other) === name);
    const isTag = name !== "path" && !isReadOnly(name) && isWanted(name);
    const problem = isTwice ? `${name} is there twice` : isTag && fieldProblem(names[at] as string);
    if (problem) throw new FirnError("invalid", `In the header, ${problem}. Rename or remove that column.`);
  }
}

async function* fromCsv(text: Text, isWanted: (field: string) => boolean): AsyncGenerator<ReadRecord[]> {
  const isPath = (name: string): boolean => foldField(name) === "path";
  let header: string[] | undefined;
  for await (const rows of readCsv(text, (cells) => cells.some(isPath))) {
    if (!header) {
      header = rows.shift()?.cells ?? [];
      checkHeader(header, isWanted);
    }
    const names = header;
    const pathAt = names.findIndex(isPath);
    yield rows.map(({ line, cells }) => {
      const [at, path] = [`line ${line}`, cells[pathAt]];
      if (!path) return { at, problem: "its path is empty" };
      const stray = cells.findIndex((cell, column) => cell !== "" && !names[column]);
      if (stray >= 0) return { at, path, problem: `column ${stray + 1} has a value but no name in the header` };
      const tags = cells.flatMap((cell, column) => (cell === "" || column === pathAt ? [] : [[names[column], cell]]));
      return { at, path, tags: Object.fromEntries(tags) };
    });
  }
  if (!header)
    throw new FirnError("invalid", 'The input is neither JSON, nor CSV with a column "path". Nothing was applied.');
}

/** Tells the format by how the text begins. `open` is called twice. */
export async function* readRecords(
  open: () => Text,
  isWanted: (field: string) => boolean,
): AsyncGenerator<ReadRecord[]> {
  let start = "";
  for await (const piece of open()) {
    start = (start + piece).trimStart();
    if (start.length > 100) break;
  }
  if (start.startsWith("[")) yield* fromJson(open(), ["$.*"]);
  else if (/^\{\s*[\r\n]/.test(start)) yield* fromJson(open(), ["$"]);
  else yield* start.startsWith("{") ? fromJsonLines(open()) : fromCsv(open(), isWanted);
}
