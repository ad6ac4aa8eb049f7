import type { Found, Search, SearchRequest } from "../../../shared/api/searches.ts";
import { FirnError } from "../../../shared/errors.ts";
import { KiB } from "../../../shared/limits.ts";
import { foldField } from "../../../shared/metadata/fields.ts";
import { fieldsOf, parseQuery } from "../../../shared/query/parse.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { type Caller, mayRead } from "../../core/access/policy.ts";
import {
  dropSearch,
  type Hit,
  noteExpiry,
  SEARCHES,
  type SearchRecord,
  saveHits,
  searchKey,
} from "../../core/folders/saved-searches.ts";
import { admitWork, noteEnded } from "../../core/jobs/allowance.ts";
import { type JobKind, startJob } from "../../core/jobs/job.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { put, randomName } from "../../stores/rows.ts";
import { filesAround } from "./blocks.ts";
import { type OpenIndex, withIndex } from "./engine.ts";
import { countBy, findHits, hintsFor } from "./hits.ts";
import { indexPending } from "./indexing.ts";
import { needsState } from "./sql.ts";

/** A search that is not done by then goes on as a job. */
const REQUEST_MS = 15_000;
/** The longest that a search may run as a job: just under Lambda's limit, on the embedded server too. */
const JOB_MS = 14 * 60_000;
const MAX_QUERY_BYTES = 100 * KiB;
const KEPT_DAYS = { user: 30, other: 1 };

/** In the order of pathKey. */
async function* hitsInOrder({ session }: OpenIndex): AsyncIterable<Hit[]> {
  const files = await filesAround(session, ["hits"]);
  yield* session.stream<Hit>(
    `SELECT p.id, f.dir || f.name AS path FROM ${files} f JOIN readable p USING (pkg) WHERE f.row IN (SELECT row FROM hits)
     ORDER BY replace(rtrim(p.folder || f.dir, '/'), '/', chr(2)), f.name, p.age`,
  );
}

/** Undefined if time ran out. What was indexed by then is kept. */
async function runSearch(
  service: Service,
  caller: Caller,
  search: Search,
  signal: AbortSignal,
): Promise<SearchRecord | undefined> {
  const query = parseQuery(search.query);
  const facets = search.facets ?? [];
  const visible = (pack: Parameters<typeof mayRead>[1]): boolean => mayRead(caller, pack);
  const folderView = !search.allVersions && !fieldsOf(query).includes("package.id");
  const run = randomName();
  const found = await withIndex(service, { visible, folderView, signal }, async (index): Promise<Found> => {
    const sums = await findHits(service, index, query, { withState: facets.map(foldField).some(needsState) });
    const counted = [];
    for (const field of facets) counted.push(await countBy(index, field));
    if (sums.total > 0) await saveHits(service.table, search.id, run, hitsInOrder(index));
    return { ...sums, facets: counted, hints: hintsFor(index, [...fieldsOf(query), ...facets]) };
  }).catch((error) => {
    if (!signal.aborted) throw error;
  });
  return found ? { ...search, found, run, scope: caller.admin ? "admin" : undefined } : undefined;
}

export const searchJob: JobKind<{ caller: Caller; search: Search }, null> = {
  name: "search",
  async run(service, step) {
    const { caller, search } = step.job.input;
    if (!(await indexPending(service, step.timeIsUp, (pack) => mayRead(caller, pack)))) return { checkpoint: null };
    // A step of its own for the query, which cannot be split.
    if (step.job.checkpoint === undefined) return { checkpoint: null };
    const timeout = AbortSignal.timeout(Math.min(Math.max(step.msLeft(), REQUEST_MS), JOB_MS));
    const done = await runSearch(service, caller, search, AbortSignal.any([timeout, step.signal]));
    if (!done && step.signal.aborted) return { checkpoint: null };
    if (!done)
      throw new FirnError("too-large", "This search takes longer than a job may. Narrow it, such as to a folder.");
    await step.commit(null, [put(searchKey(search.id), done)]);
    await noteEnded(service, caller, SEARCHES, { id: search.id, size: done.found?.total });
    return { result: { total: done.found?.total } };
  },
};

export function describeSearch({ run: _run, scope: _scope, ...search }: SearchRecord): Search {
  return search;
}

export async function startSearch(
  service: Service,
  caller: Caller,
  request: SearchRequest,
  ms = REQUEST_MS,
): Promise<Search> {
  parseQuery(request.query);
  const text = JSON.stringify(request.query);
  if (Buffer.byteLength(text) > MAX_QUERY_BYTES) throw new FirnError("too-large", "A query has at most 100 KiB.");
  const expiresAt = new Date(
    service.now() + KEPT_DAYS[caller.kind === "user" ? "user" : "other"] * DAY_MS,
  ).toISOString();
  const search: Search = {
    ...request,
    id: await admitWork(service, caller, SEARCHES),
    owner: caller.name,
    createdAt: timestamp(service),
    expiresAt,
  };
  const { id } = search;
  await service.table.transact([noteExpiry(search), put(searchKey(id), search)]);
  let done: SearchRecord | undefined;
  try {
    done = await runSearch(service, caller, search, AbortSignal.timeout(Math.max(ms, 1)));
  } catch (error) {
    await dropSearch(service.table, id);
    await noteEnded(service, caller, SEARCHES, { id });
    throw error;
  }
  if (!done) {
    await startJob(service, searchJob, {
      id,
      owner: caller.name,
      subject: text.slice(0, 200),
      input: { caller, search },
    });
    return search;
  }
  await service.table.transact([put(searchKey(id), done)]);
  await noteEnded(service, caller, SEARCHES, { id, size: done.found?.total });
  return describeSearch(done);
}
