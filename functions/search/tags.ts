import type { FieldValue, Scalar } from "../../shared/metadata.ts";
import type { OpenIndex } from "./engine.ts";

interface TagRow {
  ident: string;
  label: string;
  text: string | null;
  num: number | null;
  is_text: boolean | null;
}

function scalarOf({ text, num, is_text }: TagRow): Scalar {
  return is_text ? (text as string) : (num ?? text === "true");
}

/** The tags that hold for these files, by identityOf. Null is a field that was removed. The caller checks access. */
export async function readTags(
  { session, snapshot }: OpenIndex,
  files: string[],
): Promise<Map<string, Record<string, FieldValue | null>>> {
  const found = new Map<string, Record<string, FieldValue | null>>();
  if (snapshot.taggedFields.size === 0 || files.length === 0) return found;
  const rows = await session.rows<TagRow>(
    `SELECT DISTINCT ident::VARCHAR AS ident, label, place, text, num, is_text FROM all_tags
     WHERE all_tags.ident IN (SELECT unnest(string_split($1, ','))::UUID)
     QUALIFY seq = max(seq) OVER (PARTITION BY field, all_tags.ident) ORDER BY label, place`,
    [files.join(",")],
  );
  for (const row of rows) {
    const tags = found.get(row.ident) ?? {};
    found.set(row.ident, tags);
    const earlier = tags[row.label];
    tags[row.label] =
      row.text === null
        ? null
        : earlier === undefined || earlier === null
          ? scalarOf(row)
          : [earlier, scalarOf(row)].flat();
  }
  return found;
}
