/** Reads an ESM collection from the disk: JSON with its rows inline or in a table, or the table alone. */

import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve, win32 } from "node:path";
import { gunzipSync } from "node:zlib";
import type { SubmissionRequest } from "../../shared/api/submissions.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { readCsv } from "../../shared/text/csv.ts";
import { decodeText } from "../../shared/text/decode.ts";

const MAX_BYTES = 256 * MiB;

type Table = Pick<SubmissionRequest, "columns" | "rows">;

export interface Collection extends Table {
  /** Not checked. Absent for a table alone. */
  spec?: SubmissionRequest["spec"];
}

function readText(path: string): string {
  try {
    if (/\.(bz2|parquet|xlsx?|ods|zip)$/i.test(path)) throw new Error("save the table as CSV or csv.gz");
    if (statSync(path).size > MAX_BYTES) throw new Error(`it is larger than ${MAX_BYTES / MiB} MiB`);
    const bytes = readFileSync(path);
    const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
    return decodeText(isGzip ? gunzipSync(bytes, { maxOutputLength: MAX_BYTES }) : bytes);
  } catch (cause) {
    throw new FirnError("invalid", `Cannot read ${path}: ${messageOf(cause)}`, { cause });
  }
}

async function csvTable(path: string, text: string, assetColumn: unknown = "uri"): Promise<Table> {
  const wanted = [...new Set(["uri", String(assetColumn).toLowerCase()])];
  const batches = [];
  for await (const batch of readCsv([text], (cells) => cells.some((cell) => wanted.includes(cell.toLowerCase()))))
    batches.push(batch);
  const [header, ...rows] = batches.flat();
  if (!header) throw new FirnError("invalid", `${path} has no header with a column named ${wanted.join(" or ")}.`);
  return { columns: header.cells, rows: rows.map(({ line, cells }) => ({ at: `line ${line}`, cells })) };
}

/** A list in JSON is also a list in Python, which is how a table holds several variables in a cell. */
const cellOf = (value: unknown): string => (typeof value === "object" ? JSON.stringify(value) : String(value).trim());

function inlineTable(path: string, records: unknown): Table {
  if (!Array.isArray(records) || records.some((record) => !record || typeof record !== "object"))
    throw new FirnError("invalid", `The catalog_dict of ${path} must be a list with one object for each row.`);
  const columns = [...new Set(records.flatMap(Object.keys))];
  const rows = records.map((record, at) => ({
    at: `row ${at + 1}`,
    cells: columns.map((column) => cellOf(record[column] ?? "")),
  }));
  return { columns, rows };
}

/** intake-esm saves the table's full path, which is wrong once the pair is copied: so the one beside the JSON comes first. */
function tablePath(path: string, named: string): string {
  const local = named.replace(/^file:\/\//, "");
  const beside = resolve(dirname(path), win32.basename(local));
  if (/^\w+:\/\//.test(local) && !existsSync(beside))
    throw new FirnError("invalid", `The table of ${path} is at ${named}. Download it to ${beside}.`);
  const isFull = win32.isAbsolute(local) || local.includes("://");
  return isFull && existsSync(beside) ? beside : resolve(dirname(path), local);
}

function parseJson(path: string, text: string): Record<string, unknown> {
  try {
    // Python writes an empty cell as NaN.
    return JSON.parse(text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\bNaN\b/g, (token) => (token === "NaN" ? "null" : token)));
  } catch (cause) {
    throw new FirnError("invalid", `${path} is not JSON: ${messageOf(cause)}`, { cause });
  }
}

export async function readCollection(path: string): Promise<Collection> {
  const text = readText(path);
  if (!/^\s*\{/.test(text)) return csvTable(path, text);
  const { catalog_file: file, catalog_dict: records, ...rest } = parseJson(path, text);
  const spec = rest as Collection["spec"];
  if (records && !file) return { spec, ...inlineTable(path, records) };
  if (records || typeof file !== "string")
    throw new FirnError("invalid", `${path} must have exactly one of catalog_file and catalog_dict.`);
  const table = tablePath(path, file);
  return { spec, ...(await csvTable(table, readText(table), spec?.assets?.column_name)) };
}
