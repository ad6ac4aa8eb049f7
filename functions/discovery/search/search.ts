import type { Search, SearchRequest } from "../../../shared/api/searches.ts";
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
import { type JobKind, type Step, startJob } from "../../core/jobs/job.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { put, randomName } from "../../stores/rows.ts";
import { type OpenIndex, withIndex } from "./engine.ts";
import { countBy, hintsFor, sumHits } from "./hits.ts";
import { indexPending, type PackageAccess } from "./indexing.ts";
import { dropScan, restoreScan, type SavedScan, saveScan } from "./saved-scans.ts";
import { beginScan, continueScan, type ScanRequest } from "./scan.ts";

/** A search that is not done by then goes on as a job. */
const REQUEST_MS = 15_000;
/** The longest that one step of its job may take: just under Lambda's limit, on the embedded server too. */
const JOB_MS = 14 * 60_000;
/** A step works at least this many times as long as it took to get back to where the last one stopped. */
const WORK_PER_RESTORE = 4;
/** What a step keeps of its time for saving how far it has got. */
const SAVING_MS = 120_000;
const MAX_QUERY_BYTES = 100 * KiB;
const KEPT_DAYS = { user: 30, other: 1 };

/** In the order of pathKey. */
function hitsInOrder({ session }: OpenIndex): AsyncIterable<Hit[]> {
  return session.stream<Hit>(
    `SELECT id, dir || name AS path FROM hits JOIN wanted USING (pkg)
     ORDER BY replace(rtrim(folder || dir, '/'), '/', chr(2)), name, age`,
  );
}

function requestOf(search: Search): ScanRequest {
  const query = parseQuery(search.query);
  const folderView = !search.allVersions && !fieldsOf(query).includes("package.id");
  return { query, folderView, values: (search.facets ?? []).map(foldField) };
}

/** Saves the hits of a scan that is complete. */
async function finishSearch(index: OpenIndex, caller: Caller, search: Search): Promise<SearchRecord> {
  const { service, session } = index;
  const named = search.facets ?? [];
  const run = randomName();
  const sums = await sumHits(session);
  const facets = [];
  for (const [place, field] of named.entries()) facets.push(await countBy(session, field, place));
  if (sums.total > 0) await saveHits(service.table, search.id, run, hitsInOrder(index));
  const hints = await hintsFor(session, [...fieldsOf(requestOf(search).query), ...named]);
  return { ...search, found: { ...sums, facets, hints }, run, scope: caller.admin ? "admin" : undefined };
}

/** Undefined if time ran out. What was indexed by then is kept. */
function searching<T>(
  service: Service,
  caller: Caller,
  signal: AbortSignal,
  work: (index: OpenIndex) => Promise<T>,
): Promise<T | undefined> {
  const options = { visible: (pack: PackageAccess) => mayRead(caller, pack), linked: caller.package, signal };
  return withIndex(service, options, work).catch((error) => {
    if (!signal.aborted) throw error;
    return undefined;
  });
}

/** Undefined if it needs more than a request allows: more time, or more segments than the cache holds. */
function searchAtOnce(service: Service, caller: Caller, search: Search, ms: number): Promise<SearchRecord | undefined> {
  const request = requestOf(search);
  const isTooMuch = (bytes: number): boolean => bytes > service.settings.searchCacheBytes;
  return searching(service, caller, AbortSignal.timeout(Math.max(ms, 1)), async (index) => {
    const isComplete = await continueScan(index, request, await beginScan(index, request), isTooMuch);
    return isComplete ? finishSearch(index, caller, search) : undefined;
  });
}

type SearchStep = Step<{ caller: Caller; search: Search }, SavedScan | null>;

/** Reads at least one batch of segments. */
async function searchFurther(
  index: OpenIndex,
  step: SearchStep,
): Promise<{ done: SearchRecord } | { saved: SavedScan }> {
  const { input, checkpoint } = step.job;
  const request = requestOf(input.search);
  const began = Date.now();
  const position = (checkpoint && (await restoreScan(index, checkpoint))) ?? (await beginScan(index, request));
  const workUntil = Date.now() + WORK_PER_RESTORE * (checkpoint ? Date.now() - began : 0);
  let batches = 0;
  const stop = (): boolean => {
    batches++;
    return batches > 1 && (step.msLeft() < SAVING_MS || (step.timeIsUp() && Date.now() >= workUntil));
  };
  if (!(await continueScan(index, request, position, stop))) return { saved: await saveScan(index, position) };
  return { done: await finishSearch(index, input.caller, input.search) };
}

export const searchJob: JobKind<{ caller: Caller; search: Search }, SavedScan | null> = {
  name: "search",
  async run(service, step) {
    const { caller, search } = step.job.input;
    const checkpoint = step.job.checkpoint ?? null;
    if (!(await indexPending(service, step.timeIsUp, (pack) => mayRead(caller, pack)))) return { checkpoint };
    // Indexing may have used up most of the first step.
    if (step.job.checkpoint === undefined) return { checkpoint };
    const timeout = AbortSignal.timeout(Math.min(Math.max(step.msLeft(), REQUEST_MS), JOB_MS));
    const signal = AbortSignal.any([timeout, step.signal]);
    const outcome = await searching(service, caller, signal, (index) => searchFurther(index, step));
    if (!outcome && step.signal.aborted) return { checkpoint };
    if (!outcome)
      throw new FirnError("too-large", "This search takes longer than a job may. Narrow it, such as to a folder.");
    if ("saved" in outcome) await step.save(outcome.saved);
    else await step.commit(null, [put(searchKey(search.id), outcome.done)]);
    await dropScan(service, checkpoint ?? undefined);
    if ("saved" in outcome) return { checkpoint: outcome.saved };
    const total = outcome.done.found?.total;
    await noteEnded(service, caller, SEARCHES, { id: search.id, size: total });
    return { result: { total } };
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
    done = await searchAtOnce(service, caller, search, ms);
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
