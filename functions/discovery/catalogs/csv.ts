/**
 * A Parquet file of text columns as csv.gz. DuckDB is given whole lines, since its writer is slow for each cell; and they
 * are gzipped here, since its gzip uses one core at a slow level.
 */

import { createReadStream } from "node:fs";
import { rm } from "node:fs/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { MiB } from "../../../shared/limits.ts";
import type { Session } from "../../stores/database.ts";
import { sqlText } from "../search/segment-files.ts";

const BLOCKS_AT_ONCE = 4;
/** Bounds the disk that the text takes before it is gzipped. */
const ROWS_AT_ONCE = 2 ** 19;

/** A cell that a spreadsheet would run as a formula gets a leading quote. Empty text is quoted, to differ from NULL. */
function escapedLine(cells: string[]): string {
  const asText = `CASE WHEN regexp_matches(cell, '^[\t\r+=@-]') AND try_cast(cell AS DOUBLE) IS NULL THEN chr(39) || cell ELSE cell END`;
  const asCsv = `CASE WHEN regexp_matches(cell, '^$|[",#\r\n]') THEN '"' || replace(cell, '"', '""') || '"' ELSE coalesce(cell, '') END`;
  return `array_to_string(list_transform(list_transform([${cells}], lambda cell: ${asText}), lambda cell: ${asCsv}), ',')`;
}

function linesOf(rows: string, cells: string[]): string {
  const mayNeedEscaping = [
    ...cells.map((cell) => `${cell} < '.' OR contains(${cell}, ',')`),
    ...[...'"#=@\r\n'].map((character) => `contains(line, '${character}')`),
  ];
  return `SELECT CASE WHEN ${mayNeedEscaping.join(" OR ")} THEN ${escapedLine(cells)} ELSE line END
    FROM (SELECT *, concat(${cells.join(", ',', ")}) AS line FROM ${rows})`;
}

const compress = (text: Uint8Array | string): Promise<Uint8Array> =>
  promisify(gzip)(text, { level: 1, chunkSize: MiB });

/** Yields the file as a series of gzip members. The columns' names are not escaped, so they must be plain words. */
export async function* gzippedCsv(session: Session, path: string, columns: string[]): AsyncGenerator<Uint8Array> {
  const cells = columns.map((_, at) => `c${at}`);
  const table = `read_parquet(${sqlText(path)}, hive_partitioning = false, file_row_number = true) AS t(${cells}, place)`;
  const [counted] = await session.rows<{ rows: number }>(`SELECT count(*) AS rows FROM ${table}`);
  const pending = [compress(`${columns}\n`)];
  const text = `${path}.csv`;
  for (let done = 0; done < (counted?.rows ?? 0); done += ROWS_AT_ONCE) {
    const lines = linesOf(`${table} WHERE place >= ${done} AND place < ${done + ROWS_AT_ONCE}`, cells);
    await session.rows(`COPY (${lines}) TO ${sqlText(text)} (FORMAT csv, HEADER false, QUOTE '', ESCAPE '')`);
    for await (const block of createReadStream(text, { highWaterMark: 2 * MiB })) {
      pending.push(compress(block));
      if (pending.length > BLOCKS_AT_ONCE) yield await (pending.shift() as Promise<Uint8Array>);
    }
    await rm(text);
  }
  for (const block of pending) yield await block;
}
