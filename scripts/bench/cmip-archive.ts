/** An archive whose search index lists 6.08 million CMIP6 files. The packages are real; their index rows are generated. */

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROWS_PER_BLOCK, ROWS_PER_PACKAGE, SEGMENTS } from "../../functions/discovery/search/records.ts";
import { SegmentDraft } from "../../functions/discovery/search/segment-files.ts";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import { openEmbeddedStores } from "../../functions/stores/embedded/open.ts";
import { create } from "../../functions/stores/rows.ts";
import { keyIn } from "../../functions/stores/schema.ts";
import { type Bench, withFirn } from "./measure.ts";

const PACKAGES = 8;
const FILES_PER_PACKAGE = 760_000;
const FIELDS = ["variable_id", "experiment_id", "frequency", "realm"];

export const entriesAt = ({ scale }: Bench): number => PACKAGES * Math.ceil(FILES_PER_PACKAGE * scale);

/** 10 models, 19 experiments, 8 members, 50 variables and 10 decades. */
function filesOf(institute: number, number: number, count: number): string {
  return `SELECT *, ${number}::BIGINT * ${ROWS_PER_PACKAGE} + i AS row, 'mon' AS frequency, 'atmos' AS realm,
      concat_ws('/', 'I${institute}', source_id, experiment_id, member, 'Amon', variable_id, 'gn/v20190710/') AS dir,
      concat_ws('_', variable_id, 'Amon', source_id, experiment_id, member, 'gn', decade || '001-' || decade || '912.nc') AS name
    FROM (SELECT i, 'ESM${institute}-' || i // 76000 AS source_id, 'r' || (i // 500 % 8 + 1) || 'i1p1f1' AS member, 185 + i % 10 AS decade,
      CASE i // 4000 % 19 WHEN 0 THEN 'historical' ELSE 'ssp' || (100 + i // 4000 % 19) END AS experiment_id,
      CASE i // 10 % 50 WHEN 0 THEN 'tas' ELSE 'var' || i // 10 % 50 END AS variable_id FROM range(${count}) t(i))`;
}

async function addSegments(bench: Bench): Promise<void> {
  const stores = await openEmbeddedStores(join(bench.folder, "firn", "data"), { now: Date.now });
  const database = openDatabase(join(bench.folder, "generator"), 2048);
  const session = await database.connect();
  for (let institute = 0; institute < PACKAGES; institute++) {
    // Of two numbers of one package, the higher counts.
    const [id, number] = [`institute-${institute}`, 1000 + institute];
    await session.rows(
      `CREATE OR REPLACE TEMP TABLE made AS ${filesOf(institute, number, entriesAt(bench) / PACKAGES)}`,
    );
    const sources = {
      files: `(SELECT row, row // ${ROWS_PER_BLOCK} AS block, ${number} AS chain, dir, name, 'file' AS type, (hash(name) % 4e9::BIGINT)::BIGINT AS size,
        (1.6e9 + i)::DOUBLE AS mtime, 1000::BIGINT AS uid, 1000::BIGINT AS gid, sha256(name) AS sha256,
        'application/netcdf' AS mime, '${id}' AS home, 1 AS volume, md5(name)::UUID AS ident FROM made)`,
      facts: `(${FIELDS.map((field) => `SELECT row, 'netcdf.${field}' AS field, ${field} AS text, NULL::DOUBLE AS num, true AS is_text FROM made`).join(" UNION ALL ")})`,
    };
    const fields = FIELDS.map((field) => `netcdf.${field}`);
    const segment = await SegmentDraft.using(database, "files", Date.now(), async (draft) => {
      const tops = [`I${institute}`];
      await draft.add("parts", [{ id, pkg: number, chain: number, is_last: true, tops, fields, folded: fields }]);
      return draft.upload(session, stores.objects, sources);
    });
    await stores.table.transact([create(keyIn(SEGMENTS, segment.name), segment)]);
  }
  session.close();
  await stores.close();
  rmSync(database.folder, { recursive: true });
}

export async function makeCmipArchive(bench: Bench): Promise<void> {
  await withFirn(bench, async ({ firn, client }) => {
    for (let institute = 0; institute < PACKAGES; institute++) {
      mkdirSync(join(bench.folder, `I${institute}`));
      writeFileSync(join(bench.folder, `I${institute}`, "note.txt"), `Institute ${institute}\n`);
      const id = `institute-${institute}`;
      await firn(["archive", `I${institute}`, "--to", "/CMIP6/CMIP", "--id", id]);
      await firn(["share", id, "--public"]);
    }
    await client.searches.run({ query: {} });
  });
  await addSegments(bench);
}
