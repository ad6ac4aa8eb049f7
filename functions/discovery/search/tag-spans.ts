/** Which tags hold for the entries that a query looks at. The rules are in tag-reach.ts. */

import { getPackages } from "../../core/packages/heads.ts";
import { textsIn } from "./directory.ts";
import type { OpenIndex } from "./engine.ts";
import { allHandOvers } from "./hand-overs.ts";
import { TagReach } from "./tag-reach.ts";

const HEADS_AT_ONCE = 100;
const SPANS_SHAPE = '[{"pkg": "INTEGER", "owner": "VARCHAR", "since": "BIGINT", "until": "BIGINT", "home": "VARCHAR"}]';

/** For each entry of `files`, the rows of `all_tags` that hold for it. An entry without stored bytes is named as in identityOf. */
export const TAGS_VIEW = `SELECT f.entry, t.* FROM all_tags t
  JOIN (SELECT entry, pkg, home, CASE WHEN ident IS NULL THEN left(sha256(id || '/path/' || dir || name), 32)::UUID ELSE ident END AS ident
        FROM files JOIN wanted USING (pkg) WHERE type <> 'directory') f USING (ident)
  SEMI JOIN tag_spans s ON s.pkg = f.pkg AND s.owner = t.owner AND t.seq >= s.since AND t.seq < s.until
    AND (s.home IS NULL OR s.home = f.home)
  QUALIFY t.seq = max(t.seq) OVER (PARTITION BY t.field, f.entry)`;

/** Fills `tag_spans` for the `wanted` packages. One whose owner was never given a package shows just that owner's tags. */
export async function findTagSpans({ service, session }: OpenIndex): Promise<void> {
  const handOvers = await allHandOvers(service.table);
  const reach = new TagReach(handOvers);
  const receivers = [JSON.stringify([...new Set(handOvers.map(({ to }) => to))])];
  await session.rows(
    `CREATE TEMP TABLE tag_spans AS
     SELECT pkg, owner, 0::BIGINT AS since, ${Number.MAX_SAFE_INTEGER} AS until, NULL::VARCHAR AS home
     FROM wanted WHERE owner NOT IN ${textsIn("$1")}`,
    receivers,
  );
  const others = await session.rows<{ id: string; pkg: number }>(
    `SELECT id, pkg FROM wanted WHERE owner IN ${textsIn("$1")}`,
    receivers,
  );
  for (let at = 0; at < others.length; at += HEADS_AT_ONCE) {
    const numbers = new Map(others.slice(at, at + HEADS_AT_ONCE).map(({ id, pkg }) => [id, pkg]));
    const spans = (await getPackages(service.table, [...numbers.keys()])).flatMap((pack) =>
      reach.spansOf(pack, pack.borrowsFrom).map((span) => ({ pkg: numbers.get(pack.id), ...span })),
    );
    await session.rows(`INSERT INTO tag_spans SELECT unnest(from_json($1, '${SPANS_SHAPE}'), recursive := true)`, [
      JSON.stringify(spans),
    ]);
  }
}
