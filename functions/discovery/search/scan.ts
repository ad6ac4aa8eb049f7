/**
 * Finds a query's hits in passes over the segments that it can touch. A pass takes as many segments at a time as the
 * cache holds, and keeps what it finds in temporary tables, so the index may be far larger than the disk.
 */

import { extractedNames } from "../../../shared/metadata/fields.ts";
import { fieldsOf } from "../../../shared/query/parse.ts";
import { collectNewerEntries, dropCovered, findNewerPackages } from "./covering.ts";
import { textsIn } from "./directory.ts";
import type { OpenIndex } from "./engine.ts";
import { checkRegexes, collectHits, createHits, type HitsRequest } from "./hits.ts";
import type { Segment, TableName } from "./records.ts";
import { firstBatch } from "./segment-cache.ts";
import { bytesOf, databaseOf, readParquet } from "./segment-files.ts";
import { isStoredField, SqlWriter } from "./sql.ts";
import { findTagSpans, TAGS_VIEW } from "./tag-spans.ts";
import { viewEntries } from "./versions.ts";

export interface ScanRequest extends HitsRequest {
  /** Whether to leave out what the folder view does not show. */
  folderView: boolean;
}

/** With the session's temporary tables, all that is needed to go on. Saved in a job's checkpoint, so it holds only JSON values. */
export interface ScanPosition {
  pass: number;
  /** The segments that this pass still has to read, once it has begun. */
  left?: string[];
  /** Those of the request's fields that are set as a tag anywhere. */
  taggedFields: string[];
}

interface Pass {
  tables: TableName[];
  /** Returns the segments to read. */
  begin(): Promise<Segment[]>;
  read(segments: Segment[]): Promise<unknown>;
}

/** The segments that have one of the `parts` that meet an SQL condition, which may use a list of `texts` as $1. */
async function segmentsWith({ session, segments }: OpenIndex, condition: string, texts?: string[]): Promise<Segment[]> {
  const rows = await session.rows<{ segment: string }>(
    `SELECT DISTINCT segment FROM parts WHERE ${condition}`,
    texts && [JSON.stringify(texts)],
  );
  const names = new Set(rows.map(({ segment }) => segment));
  return segments.filter(({ name }) => names.has(name));
}

const inChainsOf = (packages: string): string => `chain IN (SELECT chain FROM ${packages})`;

const storedFieldsOf = ({ query, values }: ScanRequest): string[] =>
  [...fieldsOf(query), ...values].filter(isStoredField);

function tagsPass(index: OpenIndex, request: ScanRequest, position: ScanPosition): Pass {
  const { service, session } = index;
  const tagsOf = (segments: Segment[]): string => readParquet(databaseOf(service), segments, "tags");
  return {
    tables: ["tags"],
    async begin() {
      const named = storedFieldsOf(request);
      if (named.length === 0) return [];
      const tagged = await session.rows<{ field: string }>(
        `SELECT DISTINCT field FROM (SELECT unnest(folded) AS field FROM parts WHERE chain IS NULL) WHERE field IN ${textsIn("$1")}`,
        [JSON.stringify(named)],
      );
      position.taggedFields = tagged.map(({ field }) => field);
      if (tagged.length === 0) return [];
      await session.rows(`CREATE TEMP TABLE all_tags AS FROM ${tagsOf([])}`);
      await findTagSpans(index);
      return segmentsWith(
        index,
        `chain IS NULL AND list_has_any(folded, from_json($1, '["VARCHAR"]'))`,
        position.taggedFields,
      );
    },
    read: (segments) =>
      session.rows(
        `INSERT INTO all_tags FROM ${tagsOf(segments)} WHERE field IN ${textsIn("$1")} AND owner IN (SELECT owner FROM tag_spans)`,
        [JSON.stringify(position.taggedFields)],
      ),
  };
}

/** Adds to `ends` the rows of the chains that meet an SQL condition. */
function endsPass(index: OpenIndex, condition: string, prepare?: () => Promise<unknown>): Pass {
  return {
    tables: ["ends"],
    async begin() {
      await prepare?.();
      return (await segmentsWith(index, condition)).filter(({ files }) => files.ends);
    },
    read: (segments) =>
      index.session.rows(
        `INSERT INTO ends FROM ${readParquet(databaseOf(index.service), segments, "ends")} WHERE ${condition}`,
      ),
  };
}

function matchingPass(index: OpenIndex, request: ScanRequest, position: ScanPosition): Pass {
  const { service, session } = index;
  const readsFacts = storedFieldsOf(request).length > 0;
  return {
    tables: readsFacts ? ["files", "facts"] : ["files"],
    async begin() {
      const required = new SqlWriter(position.taggedFields).requiredFields(request.query);
      let segments = await segmentsWith(index, inChainsOf("wanted"));
      for (const field of required) {
        const condition = `${inChainsOf("wanted")} AND list_has_any(folded, from_json($1, '["VARCHAR"]'))`;
        segments = await segmentsWith({ ...index, segments }, condition, extractedNames(field));
      }
      return segments;
    },
    async read(segments) {
      await viewEntries(index, segments, "wanted", request.folderView);
      const facts = readParquet(databaseOf(service), readsFacts ? segments : [], "facts");
      await session.rows(`CREATE OR REPLACE TEMP VIEW facts AS FROM ${facts}`);
      if (position.taggedFields.length > 0) await session.rows(`CREATE OR REPLACE TEMP VIEW tags AS ${TAGS_VIEW}`);
      await collectHits(index, request, position.taggedFields, position.left?.length ?? 0);
    },
  };
}

function coveringPass(index: OpenIndex): Pass {
  return {
    tables: ["files"],
    begin: () => segmentsWith(index, inChainsOf("newer")),
    async read(segments) {
      await viewEntries(index, segments, "newer", true);
      await collectNewerEntries(index.session);
    },
  };
}

function passesOf(index: OpenIndex, request: ScanRequest, position: ScanPosition): Pass[] {
  const finding = [
    tagsPass(index, request, position),
    endsPass(index, inChainsOf("wanted")),
    matchingPass(index, request, position),
  ];
  if (!request.folderView) return finding;
  const furtherChains = `${inChainsOf("newer")} AND NOT ${inChainsOf("wanted")}`;
  return [...finding, endsPass(index, furtherChains, () => findNewerPackages(index.session)), coveringPass(index)];
}

/** Makes the temporary table `wanted`, of the readable packages that can have a match, and the empty tables that passes fill. */
export async function beginScan(index: OpenIndex, request: ScanRequest): Promise<ScanPosition> {
  const { service, session } = index;
  await checkRegexes(session, request.query);
  await session.rows(`CREATE TEMP TABLE ends AS FROM ${readParquet(databaseOf(service), [], "ends")}`);
  const sql = new SqlWriter([]);
  await session.rows(
    `CREATE TEMP TABLE wanted AS FROM readable p WHERE ${sql.packageCondition(request.query)}`,
    sql.parameters,
  );
  await createHits(session, request);
  return { pass: 0, taggedFields: [] };
}

/**
 * Goes on from `position`, and advances it. Before each batch of segments it asks `stop`, with the number of bytes that
 * the pass has still to read. True when `hits` and `hit_values` are complete.
 */
export async function continueScan(
  index: OpenIndex,
  request: ScanRequest,
  position: ScanPosition,
  stop: (bytesLeft: number) => boolean,
): Promise<boolean> {
  const { service, session, cache, signal } = index;
  for (const pass of passesOf(index, request, position).slice(position.pass)) {
    const { tables } = pass;
    const names = new Set(position.left);
    const chosen = position.left ? index.segments.filter(({ name }) => names.has(name)) : await pass.begin();
    // Small segments first: they are the ones that may be merged away while a job waits between two steps.
    let left = chosen.toSorted((a, b) => a.rows - b.rows);
    while (left.length > 0) {
      position.left = left.map(({ name }) => name);
      if (stop(bytesOf(left, tables))) return false;
      const segments = firstBatch(service, left, tables);
      await cache.using(service, { segments, tables, signal }, () => pass.read(segments));
      left = left.slice(segments.length);
    }
    position.pass++;
    position.left = undefined;
  }
  if (request.folderView) await dropCovered(session);
  return true;
}

/** The whole scan at once. */
export async function findHits(index: OpenIndex, request: ScanRequest): Promise<void> {
  await continueScan(index, request, await beginScan(index, request), () => false);
}
