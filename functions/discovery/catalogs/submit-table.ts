/** Checks the header and the rows of a submitted table. What needs a look into the archive is in submit.ts. */

import { ColumnName } from "../../../shared/api/catalogs.ts";
import type { SubmissionProblem, SubmissionRequest } from "../../../shared/api/submissions.ts";
import type { Aggregation } from "./records.ts";
import { COMMON_COLUMNS, OWN_COLUMNS } from "./templates.ts";

const REQUIRED = ["uri", "format", "project"];
/** Keeps a row far below what DuckDB reads as one line of JSON. */
const MAX_ROW_CHARACTERS = 100_000;

export interface SubmittedRow {
  /** Where the row is in the submitted file, for messages. */
  at: string;
  /** Without the empty cells. */
  values: Record<string, string>;
}

interface SubmittedTable {
  columns: string[];
  rows: SubmittedRow[];
  aggregation?: Aggregation;
  problems: SubmissionProblem[];
}

const same = (a: string, b?: string | null): boolean => a.toLowerCase() === b?.toLowerCase();

/** The columns that the spec's assets name become `uri` and `format`, unless there are such columns already. */
function columnNameInCatalog({ spec: { assets }, columns }: SubmissionRequest, column: string): string {
  const has = (name: string): boolean => columns.some((other) => same(name, other));
  if (same(column, assets.column_name) && !has("uri")) return "uri";
  if (same(column, assets.format_column_name) && !has("format")) return "format";
  return [...OWN_COLUMNS, ...COMMON_COLUMNS].find((known) => same(known, column)) ?? column;
}

function headerProblems({ spec, project, rows }: SubmissionRequest, names: string[]): string[] {
  const problems: string[] = [];
  for (const [at, name] of names.entries()) {
    // Spreadsheets add empty columns.
    if (name === "" && rows.every(({ cells }) => !cells[at])) continue;
    const issue = ColumnName.safeParse(name).error?.issues[0];
    if (issue) problems.push(`The name of column ${at + 1}, "${name.slice(0, 80)}", ${issue.message}.`);
    else if (names.slice(0, at).some((other) => same(name, other)))
      problems.push(`There are two columns named ${name}.`);
  }
  if (!names.includes("uri"))
    problems.push(`There is no column uri, nor the column ${spec.assets.column_name} that assets.column_name names.`);
  if (!names.includes("format") && !spec.assets.format)
    problems.push("There is no column format. Add it, or set assets.format in the spec.");
  if (!names.includes("project") && !project)
    problems.push("There is no column project. Add it, or fill it with --project NAME.");
  if (rows.length === 0) problems.push("There are no rows below it.");
  return problems;
}

/** With a problem in the header or the spec, no row is looked at. */
export function readSubmitted(request: SubmissionRequest): SubmittedTable {
  const names = request.columns.map((column) => columnNameInCatalog(request, column));
  const columns = [...new Set([...names.filter(Boolean), ...REQUIRED, "package_id"])];
  const problems = headerProblems(request, names).map((problem) => ({ at: "header", problem }));
  const column = (named: string): string => {
    const found = columns.find((name) => same(name, columnNameInCatalog(request, named)));
    if (!found) problems.push({ at: "spec", problem: `aggregation_control names ${named}, which is not a column.` });
    return found ?? named;
  };
  const control = request.spec.aggregation_control ?? undefined;
  const aggregation = control && {
    variable_column_name: column(control.variable_column_name),
    groupby_attrs: control.groupby_attrs.map(column),
    aggregations: control.aggregations?.map((one) => ({ ...one, attribute_name: column(one.attribute_name) })),
  };
  if (problems.length > 0) return { columns, rows: [], problems };

  const defaults = [
    ["format", request.spec.assets.format],
    ["project", request.project],
  ];
  const rows: SubmittedRow[] = [];
  for (const { at, cells } of request.rows) {
    if (!cells.some(Boolean)) continue;
    const pairs = [
      ...defaults,
      ...names.map((name, place) => [name, cells[place]?.replace(/\p{Surrogate}/gu, "\ufffd")]),
    ];
    const values = Object.fromEntries(pairs.filter(([name, value]) => value && name !== "package_id"));
    const found = REQUIRED.filter((name) => !values[name]).map((name) => `Its ${name} is empty.`);
    if (cells.slice(names.length).some(Boolean))
      found.push(
        `It has ${cells.length} cells, and the header ${names.length}. Put quotes around a cell with a comma.`,
      );
    if (cells.join("").length > MAX_ROW_CHARACTERS) found.push(`It has more than ${MAX_ROW_CHARACTERS} characters.`);
    problems.push(...found.map((problem) => ({ at, problem })));
    if (found.length === 0) rows.push({ at, values });
  }
  return { columns, rows, aggregation, problems };
}
