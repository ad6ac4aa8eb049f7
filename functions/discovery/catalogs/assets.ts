/** From a search's hits to the temporary view `assets`: each file, and each zarr store as one. */

import type { Session } from "../../stores/database.ts";
import { FORMATS } from "./templates.ts";

/** The names of the files that mark a folder as a zarr store, as an SQL list. */
const ZARR_MARKERS = "('.zmetadata', '.zgroup', '.zarray', 'zarr.json')";

const formatOfName = Object.entries(FORMATS)
  .map(([format, endings]) => `WHEN ending IN (${endings.map((ending) => `'${ending}'`)}) THEN '${format}'`)
  .join(" ");

/**
 * A store is the topmost folder that has one of zarr's own files. It is as cold as its coldest file. An asset's `place`
 * is the folder that a path template is matched with.
 */
export async function collectAssets(session: Session): Promise<void> {
  await session.rows(`
    CREATE TEMP VIEW found AS SELECT entry, pkg, p.folder || f.dir AS folder, f.dir, f.name, f.size, f.sha256, f.state, p.age
      FROM hits f JOIN wanted p USING (pkg) WHERE f.type = 'file';
    CREATE TEMP TABLE marked AS SELECT folder, arg_min(entry, age) AS entry, arg_min(pkg, age) AS pkg, arg_min(dir, age) AS dir, min(age) AS age
      FROM found WHERE name IN ${ZARR_MARKERS} AND dir <> '' GROUP BY folder`);
  const [marked] = await session.rows<{ any: boolean }>("SELECT count(*) > 0 AS any FROM marked");
  const files = `SELECT entry, pkg, folder, dir, name, size, sha256, state, age, format,
      CASE WHEN format = 'zarr' THEN folder || name || '/' ELSE folder END AS place
    FROM (SELECT *, CASE ${formatOfName} ELSE ending END AS format
          FROM (SELECT *, CASE WHEN ends_with(name, '.nc') THEN 'nc' ELSE lower(string_split(name, '.')[-1]) END AS ending FROM found))`;
  if (!marked?.any) {
    await session.rows(`CREATE TEMP VIEW assets AS ${files}`);
    return;
  }
  await session.rows(`
    CREATE TEMP TABLE in_store AS
      WITH folders AS (SELECT folder, string_split(folder, '/') AS names FROM (SELECT DISTINCT folder FROM found)),
      above AS (SELECT folder, array_to_string(names[:unnest(range(2, len(names)))], '/') || '/' AS store FROM folders)
      SELECT above.folder, min(store) AS store FROM above JOIN marked ON marked.folder = store GROUP BY above.folder;
    CREATE TEMP TABLE stores AS
      SELECT entry, pkg, regexp_replace(store, '[^/]+/$', '') AS folder, regexp_replace(dir, '[^/]+/$', '') AS dir,
        string_split(store, '/')[-2] AS name, size, NULL::VARCHAR AS sha256, state, age,
        'zarr' AS format, store AS place
      FROM (SELECT store, sum(size)::BIGINT AS size, arg_max(state, list_position(['online', 'recalled', 'recalling', 'cold'], state)) AS state
            FROM found JOIN in_store USING (folder) GROUP BY store) JOIN marked ON marked.folder = store;
    CREATE TEMP VIEW assets AS FROM (${files}) ANTI JOIN in_store USING (folder) UNION ALL FROM stores`);
}
