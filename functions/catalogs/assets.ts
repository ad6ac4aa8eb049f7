/** From a search's hits to the temporary table `assets`: each file, and each zarr store as one. */

import type { Session } from "../stores/database.ts";
import { FORMATS } from "./templates.ts";

const MARKERS = "('.zmetadata', '.zgroup', '.zarray', 'zarr.json')";

const formatOfName = Object.entries(FORMATS)
  .map(([format, endings]) => `WHEN ending IN (${endings.map((ending) => `'${ending}'`)}) THEN '${format}'`)
  .join(" ");

/** A store is the topmost folder that has one of zarr's own files. It is as cold as its coldest file. */
export async function collectAssets(session: Session): Promise<void> {
  await session.rows(`
    CREATE TEMP VIEW found AS SELECT row, f.pkg, p.folder || f.dir AS folder, f.dir, f.name, f.size, f.sha256, h.state, p.age
      FROM files f JOIN hits h USING (row) JOIN readable p ON p.pkg = f.pkg WHERE f.type = 'file';
    CREATE TEMP TABLE marked AS SELECT folder, arg_min(row, age) AS row, arg_min(pkg, age) AS pkg, arg_min(dir, age) AS dir, min(age) AS age
      FROM found WHERE name IN ${MARKERS} AND dir <> '' GROUP BY folder`);
  const [marked] = await session.rows<{ any: boolean }>("SELECT count(*) > 0 AS any FROM marked");
  await session.rows(`
    CREATE TEMP TABLE in_store AS
      WITH folders AS (SELECT DISTINCT folder, string_split(folder, '/') AS names FROM found WHERE ${marked?.any}),
      above AS (SELECT folder, array_to_string(names[:unnest(range(2, len(names)))], '/') || '/' AS store FROM folders)
      SELECT above.folder, min(store) AS store FROM above JOIN marked ON marked.folder = store GROUP BY above.folder;
    CREATE TEMP VIEW assets AS
      SELECT row, pkg, folder, dir, name, size, sha256, state, age, CASE ${formatOfName} ELSE ending END AS format
        FROM (SELECT *, lower(string_split(name, '.')[-1]) AS ending FROM found WHERE folder NOT IN (SELECT folder FROM in_store))
      UNION ALL
      SELECT row, pkg, regexp_replace(store, '[^/]+/$', ''), regexp_replace(dir, '[^/]+/$', ''), string_split(store, '/')[-2], size, NULL, state, age, 'zarr'
        FROM (SELECT store, sum(size)::BIGINT AS size, arg_max(state, list_position(['online', 'recalled', 'recalling', 'cold'], state)) AS state
              FROM found JOIN in_store USING (folder) GROUP BY store) JOIN marked ON marked.folder = store`);
}
