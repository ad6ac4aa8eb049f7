/** Reads the tags of given files from the index. */

import type { Scalar } from "../../../shared/metadata/fields.ts";
import type { TagSet } from "../../../shared/metadata/tags.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";
import type { PackageRecord } from "../../core/packages/records.ts";
import type { OpenIndex } from "./engine.ts";
import { identityOf } from "./file-fields.ts";

interface TagRow {
  file: number;
  label: string;
  text: string | null;
  num: number | null;
  is_text: boolean | null;
}

function scalarOf({ text, num, is_text }: TagRow): Scalar {
  return is_text ? (text as string) : (num ?? text === "true");
}

/** For each file in turn, the tags that hold for it. Null is a field that was removed. The caller checks access. */
export async function readTags(
  { session, snapshot }: OpenIndex,
  files: { pack: PackageRecord; entry: StoredEntry }[],
): Promise<TagSet[]> {
  const found = files.map((): TagSet => ({}));
  if (snapshot.taggedFields.size === 0 || files.length === 0) return found;
  const wanted = files.flatMap(({ pack, entry }, file) => {
    const ident = identityOf(pack.id, entry);
    return snapshot.tagReach.spansOf(pack, entry.from ? [entry.from] : []).map((span) => ({ file, ident, ...span }));
  });
  const shape = '[{"file": "INTEGER", "ident": "UUID", "owner": "VARCHAR", "since": "BIGINT", "until": "BIGINT"}]';
  const rows = await session.rows<TagRow>(
    `SELECT DISTINCT file, label, place, text, num, is_text
     FROM all_tags JOIN (SELECT unnest(from_json($1, '${shape}'), recursive := true)) USING (ident, owner)
     WHERE seq >= since AND seq < until
     QUALIFY seq = max(seq) OVER (PARTITION BY field, file) ORDER BY label, place`,
    [JSON.stringify(wanted)],
  );
  for (const row of rows) {
    const tags = found[row.file] as TagSet;
    const earlier = tags[row.label];
    if (row.text === null) tags[row.label] = null;
    else if (earlier === undefined || earlier === null) tags[row.label] = scalarOf(row);
    else tags[row.label] = [earlier, scalarOf(row)].flat();
  }
  return found;
}
