/**
 * Takes from the hits what the folder view does not show. The newest entry at a path covers the others, and if it is no
 * directory, all below it too. A removed path hides the entries of older packages with the same owner.
 */

import type { Session } from "../../stores/database.ts";

/** SQL for the full paths under which all entries of a package lie. Like its folder, each ends in a slash. */
export const AREAS = "coalesce(list_transform(tops, lambda top: folder || top || '/'), [folder])";

/** SQL for the list of all folders that lead to one, itself included. */
const stepsTo = (folder: string): string =>
  `list_transform(range(1, len(string_split(${folder}, '/'))), lambda n: array_to_string(string_split(${folder}, '/')[:n], '/') || '/')`;

/** Fills `newer` with the readable packages that are newer than a hit, and whose areas are the same, above or below. */
export async function findNewerPackages(session: Session): Promise<void> {
  // "0" follows "/", so what lies below "a/" sorts before "a0".
  await session.rows(`
    CREATE TEMP TABLE newer AS
    WITH hit_areas AS MATERIALIZED (
      SELECT area, max(age) AS age FROM (SELECT unnest(${AREAS}) AS area, age FROM wanted SEMI JOIN hits USING (pkg)) GROUP BY area),
    areas AS MATERIALIZED (SELECT unnest(${AREAS}) AS area, age FROM readable WHERE age < (SELECT max(age) FROM hit_areas))
    FROM readable WHERE age IN (
      SELECT a.age FROM areas a JOIN (SELECT unnest(${stepsTo("area")}) AS area, age FROM hit_areas) h ON a.area = h.area AND a.age < h.age
      UNION ALL
      SELECT a.age FROM areas a JOIN hit_areas h ON a.area > h.area AND a.area < left(h.area, -1) || '0' WHERE a.age < h.age);
    CREATE TEMP TABLE newer_entries (path VARCHAR, age DECIMAL(38), owner VARCHAR, is_directory BOOLEAN)`);
}

const HIT_PLACES = "(SELECT entry, folder || dir AS place, name, age, owner FROM hits JOIN wanted USING (pkg))";

/** Each folder that has hits, with each path that leads to it. */
const PATHS_ABOVE = `(SELECT place, rtrim(unnest(${stepsTo("place")}), '/') AS path FROM (SELECT DISTINCT place FROM ${HIT_PLACES}))`;

/** Adds to `newer_entries` what the view `files` has at or above the path of a hit. */
export async function collectNewerEntries(session: Session): Promise<void> {
  await session.rows(`
    INSERT INTO newer_entries
    FROM (SELECT folder || dir || name AS path, age, owner, type = 'directory' FROM files JOIN newer USING (pkg))
    WHERE path IN (SELECT place || name FROM ${HIT_PLACES} UNION ALL SELECT path FROM ${PATHS_ABOVE})`);
}

export async function dropCovered(session: Session): Promise<void> {
  if ((await session.rows("FROM newer LIMIT 1")).length === 0) return;
  await session.rows(`
    DELETE FROM hits WHERE entry IN (
      WITH removed AS MATERIALIZED (SELECT folder || dir || name AS path, age, owner FROM ends JOIN newer USING (pkg) WHERE removes),
      shown AS MATERIALIZED (
        SELECT path, min(age) AS age, arg_min(is_directory, age) AS is_directory
        FROM newer_entries e ANTI JOIN removed r ON r.path = e.path AND r.owner = e.owner AND r.age < e.age GROUP BY path)
      SELECT entry FROM ${HIT_PLACES} h JOIN removed r ON r.path = place || name AND r.owner = h.owner AND r.age < h.age
      UNION ALL SELECT entry FROM ${HIT_PLACES} h JOIN shown s ON s.path = place || name AND s.age < h.age
      UNION ALL SELECT entry FROM ${HIT_PLACES} h
        JOIN (SELECT place, min(age) AS age FROM ${PATHS_ABOVE} JOIN shown USING (path) WHERE NOT is_directory GROUP BY place) s
        ON s.place = h.place AND s.age < h.age)`);
}
