/** Lets a query read only those parts of `files` in which its rows can be. */

import type { Query } from "../../../shared/query/parse.ts";
import type { Parameters, Session } from "../../stores/database.ts";
import { ROWS_PER_BLOCK } from "./records.ts";
import { SqlWriter } from "./sql.ts";

/** Each row group is compared with each block listed, so a longer list costs more than it saves. */
const BLOCKS_LISTED = 1000;
/** DuckDB limits the depth of a statement. */
const SUPERSETS_USED = 8;

/** A part of `files` that has at least the rows that are in all these relations. */
async function filesAround(session: Session, relations: string[], parameters: Parameters): Promise<string> {
  if (relations.length === 0) return "files";
  const each = relations.map((relation) => `SELECT DISTINCT row // ${ROWS_PER_BLOCK} AS block FROM ${relation}`);
  const blocks = await session.rows<{ block: number }>(
    `${each.join(" INTERSECT ")} LIMIT ${BLOCKS_LISTED + 1}`,
    parameters,
  );
  if (blocks.length > BLOCKS_LISTED) return "files";
  return `(FROM files WHERE ${blocks.length > 0 ? `block IN (${blocks.map(({ block }) => block)})` : "false"})`;
}

/** A part of `files` that has at least the rows that match. */
export function filesToScan(session: Session, query: Query, taggedFields: string[]): Promise<string> {
  const sql = new SqlWriter(taggedFields);
  const supersets = sql.supersets(query);
  return filesAround(session, supersets.length > SUPERSETS_USED ? [] : supersets, sql.parameters);
}
