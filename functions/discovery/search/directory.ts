/**
 * What a process keeps between searches, as tables in the database: `heads`, the `parts` of all segments, and
 * `packages`, which joins the two. They say which segments a query needs. Only new segments are read into them.
 */

import type { Service } from "../../core/service.ts";
import type { Session } from "../../stores/database.ts";
import type { Segment } from "./records.ts";
import { firstBatch, type SegmentCache } from "./segment-cache.ts";
import { databaseOf, readParquet } from "./segment-files.ts";

const LOADED_TABLES = ["heads", "parts"] as const;

/** SQL for a list of texts that is bound as JSON. */
export const textsIn = (parameter: string): string => `(SELECT unnest(from_json(${parameter}, '["VARCHAR"]')))`;

/** A package that was indexed twice counts with its higher number. A deleted one stays, with no `access`. */
const PACKAGES_CHANGED = `SELECT h.* EXCLUDE (segment, words, facts), p.pkg, p.chain, p.tops
  FROM (FROM heads SEMI JOIN changed USING (id)) h
  JOIN (FROM parts SEMI JOIN changed USING (id) WHERE is_last QUALIFY row_number() OVER (PARTITION BY id ORDER BY pkg DESC) = 1) p USING (id)`;

const withSegment = (source: string, segment: string): string => `SELECT *, ${segment} AS segment FROM ${source}`;

export class Directory {
  readonly #cache: SegmentCache;
  #loaded: Set<string> | undefined;

  constructor(cache: SegmentCache) {
    this.#cache = cache;
  }

  /** One call at a time. If it is cut short, the next goes on from there. */
  async refresh(service: Service, session: Session, segments: Segment[], signal?: AbortSignal): Promise<void> {
    const loaded = this.#loaded ?? (await this.#create(service, session));
    const listed = new Set(segments.map(({ name }) => name));
    // A segment that has left the list was merged into one that is new here, or its content is in the queue again.
    let gone = [...loaded].filter((name) => !listed.has(name));
    let fresh = segments.filter(({ name }) => !loaded.has(name));
    while (gone.length > 0 || fresh.length > 0) {
      const batch = firstBatch(service, fresh, LOADED_TABLES);
      await this.#cache.using(service, { segments: batch, tables: LOADED_TABLES, signal }, () =>
        this.#load(service, session, gone, batch),
      );
      for (const name of gone) loaded.delete(name);
      for (const { name } of batch) loaded.add(name);
      [gone, fresh] = [[], fresh.slice(batch.length)];
    }
  }

  async #create(service: Service, session: Session): Promise<Set<string>> {
    const empty = LOADED_TABLES.map(
      (table) =>
        `CREATE OR REPLACE TABLE ${table} AS ${withSegment(readParquet(databaseOf(service), [], table), "''")};`,
    );
    await session.rows(`${empty.join("")}
      CREATE OR REPLACE TABLE packages AS WITH changed AS (SELECT '' AS id) ${PACKAGES_CHANGED}`);
    this.#loaded = new Set();
    return this.#loaded;
  }

  /** All or nothing. Its session must not be interrupted. */
  async #load(service: Service, session: Session, gone: string[], fresh: Segment[]): Promise<void> {
    const statements: string[] = [];
    for (const table of LOADED_TABLES) {
      if (gone.length > 0) statements.push(`DELETE FROM ${table} WHERE segment IN (FROM touched)`);
      if (!fresh.some(({ files }) => files[table])) continue;
      const source = readParquet(databaseOf(service), fresh, table);
      statements.push(`INSERT INTO ${table} ${withSegment(source, "split_part(parse_filename(filename), '.', 1)")}`);
    }
    const ids =
      "SELECT id FROM heads WHERE segment IN (FROM touched) UNION SELECT id FROM parts WHERE segment IN (FROM touched)";
    const names = JSON.stringify([...gone, ...fresh.map(({ name }) => name)]);
    await session.rows(`CREATE OR REPLACE TEMP TABLE touched AS ${textsIn("$1")}`, [names]);
    await session.rows(`BEGIN;
      CREATE OR REPLACE TEMP TABLE changed AS ${ids};
      ${statements.join(";")};
      INSERT INTO changed ${ids};
      DELETE FROM heads USING (SELECT id, max(seq) AS seq FROM heads SEMI JOIN changed USING (id) GROUP BY id) latest
        WHERE heads.id = latest.id AND heads.seq < latest.seq;
      DELETE FROM packages WHERE id IN (FROM changed);
      INSERT INTO packages ${PACKAGES_CHANGED};
      COMMIT`);
  }
}
