/** From the stored rows of a chain to the entries of its packages. */

import type { OpenIndex } from "./engine.ts";
import { ROWS_PER_PACKAGE, type Segment } from "./records.ts";
import { databaseOf, readParquet } from "./segment-files.ts";

/** SQL for the numbers of the packages that no longer have a row's entry, by path. It reads the temporary table `ends`. */
const ENDS_BY_PATH = "(SELECT chain, dir, name, list(pkg) AS ended_by FROM ends WHERE NOT removes GROUP BY ALL)";

/** Rows of `files`, each with the packages of its chain that have it: those with `since <= pkg < until`. */
export function withSpans(files: string): string {
  return `(SELECT * EXCLUDE (ended_by), coalesce(list_min(list_filter(ended_by, lambda pkg: pkg > since)), 2147483647) AS until
    FROM (SELECT *, (row // ${ROWS_PER_PACKAGE})::INTEGER AS since FROM ${files}) LEFT JOIN ${ENDS_BY_PATH} USING (chain, dir, name))`;
}

/**
 * Of the packages with one folder and one owner that share a row, the newest covers the others, or is hidden with them.
 * So only that one is given. Most rows are in the last such package, and need no search for it.
 */
function newestEntries(stored: string, packages: string, hasEnds: boolean): string {
  const last = `(SELECT chain, folder, owner, max(pkg) AS pkg FROM ${packages} GROUP BY ALL)`;
  const inLast = `SELECT s.*, p.pkg FROM ${stored} s JOIN ${last} p USING (chain) WHERE since <= p.pkg AND p.pkg < until`;
  if (!hasEnds) return inLast;
  return `${inLast} UNION ALL SELECT s.* EXCLUDE (folder, owner), p.pkg
    FROM (SELECT s.*, folder, owner FROM ${stored} s JOIN ${last} p USING (chain) WHERE until <= p.pkg) s
    ASOF JOIN ${packages} p ON s.chain = p.chain AND s.folder = p.folder AND s.owner = p.owner AND s.until > p.pkg
    WHERE since <= p.pkg`;
}

/**
 * Makes the temporary view `files`: the entries that these segments have of `packages`, a table like `readable`. One
 * `row` can be in several packages, so `entry` names the pair.
 */
export async function viewEntries(
  { service, session }: OpenIndex,
  segments: Segment[],
  packages: string,
  folderView: boolean,
): Promise<void> {
  const files = readParquet(databaseOf(service), segments, "files");
  const hasEnds = (await session.rows("SELECT 1 FROM ends WHERE NOT removes LIMIT 1")).length > 0;
  const stored = hasEnds
    ? withSpans(files)
    : `(SELECT *, (row // ${ROWS_PER_PACKAGE})::INTEGER AS since, 2147483647 AS until FROM ${files})`;
  const entries = folderView
    ? newestEntries(stored, packages, hasEnds)
    : `SELECT s.*, p.pkg FROM ${stored} s JOIN ${packages} p USING (chain) WHERE since <= p.pkg AND p.pkg < until`;
  await session.rows(
    `CREATE OR REPLACE TEMP VIEW files AS SELECT *, row::DECIMAL(38) * ${2 ** 31} + pkg AS entry FROM (${entries})`,
  );
}
