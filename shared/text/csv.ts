/** The one reader of CSV as spreadsheets save it. Decode the text with decode.ts or decode-stream.ts. */

import Papa from "papaparse";
import { FirnError } from "../errors.ts";
import { MiB } from "../limits.ts";
import { wholeLines } from "./decode-stream.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const LINES_BEFORE_HEADER = 50;
const MAX_ROW_LENGTH = 4 * MiB;

export interface CsvRow {
  /** Where the row starts, from 1. */
  line: number;
  /** Without the white space around them. */
  cells: string[];
}

type HeaderTest = (cells: string[]) => boolean;

/** The delimiter that cuts a line into the most cells and makes it a header. Papa's own guess is misled by title rows. */
function headerDelimiter(line: string, isHeader: HeaderTest): string | undefined {
  if (/^"?sep=.?"?$/i.test(line.trim())) return undefined;
  const [best] = DELIMITERS.map((delimiter) => {
    const [cells = []] = Papa.parse<string[]>(line, { delimiter, newline: "\n" }).data;
    return { delimiter, cells: cells.map((cell) => cell.trim()) };
  })
    .filter(({ cells }) => isHeader(cells))
    .sort((a, b) => b.cells.length - a.cells.length);
  return best?.cells.some(Boolean) ? best.delimiter : undefined;
}

const badQuotes = (line: number): FirnError =>
  new FirnError("invalid", `line ${line}: a quoted cell is not closed, or has a quote in it that is not doubled.`);

/**
 * The header, and then the rows below it that are not empty, in batches. The header is the first line that passes the
 * test; what is above it is left out. Yields nothing if none of the first 50 lines does.
 */
export async function* readCsv(
  text: AsyncIterable<string> | Iterable<string>,
  isHeader: HeaderTest = () => true,
): AsyncGenerator<CsvRow[]> {
  let delimiter: string | undefined;
  let line = 1;
  let rest = "";
  for await (const piece of wholeLines(text)) {
    rest += piece;
    while (delimiter === undefined && rest !== "") {
      const end = rest.indexOf("\n");
      delimiter = headerDelimiter(rest.slice(0, end), isHeader);
      if (delimiter !== undefined) break;
      if (line === LINES_BEFORE_HEADER) return;
      line++;
      rest = rest.slice(end + 1);
    }
    if (delimiter === undefined) continue;
    const parser = new Papa.Parser({ delimiter, newline: "\n" });
    const { data, errors, meta }: Papa.ParseResult<string[]> = parser.parse(rest, 0, true);
    const rows: CsvRow[] = [];
    for (const [at, raw] of data.entries()) {
      if (errors[0]?.row === at) throw badQuotes(line);
      const cells = raw.map((cell) => cell.trim());
      if (cells.some(Boolean)) rows.push({ line, cells });
      line += raw.join("").split("\n").length;
    }
    if (rows.length > 0) yield rows;
    rest = rest.slice(meta.cursor);
    if (rest.length > MAX_ROW_LENGTH) break;
  }
  if (rest !== "") throw badQuotes(line);
}
