/** Opening an upload, which reserves its id, and finding it again. */

import { hash } from "node:crypto";
import type { OpenUpload, Upload } from "../../../shared/api/uploads.ts";
import { furtherAlgorithms } from "../../../shared/checksums/algorithms.ts";
import type { Page } from "../../../shared/client/connection.ts";
import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { defaultId, parseId } from "../../../shared/names/ids.ts";
import { parseFolder } from "../../../shared/names/paths.ts";
import { type Caller, homeOf, mayManage } from "../../core/access/policy.ts";
import { retryJob } from "../../core/jobs/job.ts";
import { isBehind, tableBehindError } from "../../core/journal/behind.ts";
import { catchUp } from "../../core/journal/journal.ts";
import { checkLinks } from "../../core/lineage/check.ts";
import { getHead } from "../../core/packages/heads.ts";
import { headKey, idKeyIn, UPLOADS, type UploadRecord } from "../../core/packages/records.ts";
import { requireUnsealed } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { checkSubfolders, requireWritableFolder } from "../../core/sharing/folders.ts";
import { checkKeepUntil } from "../../core/sharing/keep-until.ts";
import { changedAccess } from "../../core/sharing/sharing.ts";
import {
  create,
  drop,
  getRow,
  getRows,
  LOST_RACE,
  pageOfRows,
  put,
  type Row,
  randomName,
  remove,
  replace,
  untilWon,
  upsert,
} from "../../stores/rows.ts";
import { partitions } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { openingWrites } from "../quotas/quotas.ts";
import { clearForgottenUpload, freeId, idTaken } from "./ids.ts";

/** What makes a later run the same upload, so that it resumes. */
type UploadOrigin = Pick<Upload, "owner" | "folder" | "source">;

/** What each run sets anew, from its caller and its request. */
type UploadTerms = Pick<UploadRecord, "caller" | "sponsor" | "access" | "asked" | "links" | "amendsDescription">;

/** An upload is opened only on a table that has followed the journal. A request helps with that for this long. */
const CATCH_UP_MS = 5000;

/** Holds the id of the unfinished upload that was started from here without an id. */
const originKey = partitions("origin#", ({ owner, folder, source }: UploadOrigin) =>
  hash("sha256", JSON.stringify([owner, folder, source])),
).row<string>("upload");

function isUploadFrom(row: Row<unknown> | undefined, origin: UploadOrigin): row is Row<UploadRecord> {
  const head = row?.value as UploadRecord | undefined;
  return head?.is === "upload" && originKey(head).pk === originKey(origin).pk;
}

async function resume(
  service: Service,
  row: Row<UploadRecord>,
  request: OpenUpload,
  terms: UploadTerms,
): Promise<UploadRecord | typeof LOST_RACE> {
  if (!row.value.publishing && (await isBehind(service.table))) await requireUnsealed(service, row.value.id);
  if (row.value.state !== "open") {
    if (row.value.job !== undefined) await retryJob(service, row.value.job);
    return row.value;
  }
  const { totals, description, importedFrom } = request;
  const upload: UploadRecord = {
    ...row.value,
    session: randomName(),
    updatedAt: timestamp(service),
    ...terms,
    totals,
    importedFrom,
    keepUntil: request.keepUntil,
    checksums: furtherAlgorithms([...(row.value.checksums ?? []), ...(request.checksums ?? [])]),
    description: description ?? {},
  };
  const reservations = await openingWrites(service.table, upload, "resumed");
  return (await service.table.transact([replace(row, upload), ...reservations])) ? upload : LOST_RACE;
}

/** Checks all that can be checked before a byte is sent. The last run's terms apply, so an earlier run's flags make nothing public. */
async function termsOf(service: Service, caller: Caller, folder: string, request: OpenUpload): Promise<UploadTerms> {
  const { table } = service;
  if (caller.kind === "invitee" && (request.access || request.keepUntil)) {
    throw new FirnError("forbidden", "Who may read it and how long it is kept is for the one who invited you to say.");
  }
  const links = await checkLinks(table, caller, request.links ?? []);
  const grant = await requireWritableFolder(service, caller, folder);
  await checkSubfolders(table, caller, folder, async (path) => (path === request.name ? "directory" : undefined));
  const asked = request.access ?? {};
  const access = await changedAccess(table, caller, { visibility: "private", group: grant?.group }, asked);
  return { caller, sponsor: caller.sponsor, access, asked, links, amendsDescription: request.amendsDescription };
}

export function folderOf(caller: Caller, typed: string | undefined): string {
  return parseFolder(typed ?? homeOf(caller));
}

/** Starts an upload, or hands the unfinished one of the same owner, folder and source to a new session. */
export async function openUpload(service: Service, caller: Caller, request: OpenUpload): Promise<UploadRecord> {
  const { table } = service;
  const origin: UploadOrigin = { owner: caller.name, folder: folderOf(caller, request.folder), source: request.source };
  checkKeepUntil(service, request.keepUntil);
  const asked = request.id === undefined ? undefined : parseId(request.id);
  const endAt = Date.now() + CATCH_UP_MS;
  if ((await catchUp(service, () => Date.now() > endAt)) === undefined)
    throw tableBehindError("so no upload can start yet");
  const terms = await termsOf(service, caller, origin.folder, request);
  return untilWon(async () => {
    const pointer = asked ? undefined : await getRow(table, originKey(origin));
    const known = asked ?? pointer?.value;
    const existing = known === undefined ? undefined : await getHead(table, known);
    if (isUploadFrom(existing, origin)) return resume(service, existing, request, terms);
    if (asked && existing) throw await idTaken(service, caller, asked);
    if (asked) await clearForgottenUpload(service, asked);
    const id = await freeId(service, asked ?? defaultId(request.name, new Date(service.now())));
    if (asked && id !== asked) {
      if (await getHead(table, asked)) return LOST_RACE;
      throw await idTaken(service, caller, asked);
    }
    const upload: UploadRecord = {
      is: "upload",
      id,
      ...origin,
      ...terms,
      state: "open",
      serial: randomName(),
      session: randomName(),
      createdAt: timestamp(service),
      updatedAt: timestamp(service),
      totals: request.totals,
      importedFrom: request.importedFrom,
      keepUntil: request.keepUntil,
      checksums: furtherAlgorithms(request.checksums),
      description: request.description ?? {},
    };
    const writes: Write[] = [create(headKey(id), upload), put(idKeyIn(UPLOADS, id), id)];
    writes.push(...(await openingWrites(table, upload, "new")));
    if (!asked) writes.push(upsert(originKey(origin), pointer, id));
    return (await table.transact(writes)) ? upload : LOST_RACE;
  });
}

/** The writes that take an upload off the lists of unfinished ones. */
export async function unlistUpload(table: Table, upload: UploadRecord): Promise<Write[]> {
  const pointer = await getRow(table, originKey(upload));
  return [drop(idKeyIn(UPLOADS, upload.id)), ...(pointer?.value === upload.id ? [remove(pointer)] : [])];
}

export async function findUpload(table: Table, caller: Caller, id: string): Promise<Row<UploadRecord>> {
  const row = await getHead(table, id);
  if (row?.value.is === "upload" && mayManage(caller, row.value)) return row as Row<UploadRecord>;
  throw new FirnError(
    "not-found",
    `There is no unfinished upload ${printable(id.slice(0, 200))}. \`firn uploads\` lists them.`,
  );
}

export interface UploadCall {
  caller: Caller;
  id: string;
  /** Without one, whatever session is current is meant. */
  session?: string;
  /** For the job that makes the entry list: see UploadRecord. */
  lister?: string;
}

const takenOver = (id: string): FirnError =>
  new FirnError(
    "taken-over",
    `Another run has taken over, finished or aborted the upload ${printable(id)}, so this one stops.`,
  );

/** The upload, if the caller's session may still add to it. */
export async function openSession(
  table: Table,
  { caller, id, session, lister }: UploadCall,
): Promise<Row<UploadRecord>> {
  const row = await findUpload(table, caller, id).catch((error) => {
    throw session !== undefined && error instanceof FirnError && error.code === "not-found" ? takenOver(id) : error;
  });
  if (session !== undefined && session !== row.value.session) throw takenOver(id);
  // The seal checks the rights that the upload was opened with.
  if (row.value.caller.admin && !caller.admin) {
    const advice = "Go on with such a token, or run `firn archive` again to take it over with this one.";
    throw new FirnError("forbidden", `The upload ${id} was begun with a token of scope admin. ${advice}`);
  }
  if (lister === undefined ? row.value.state !== "open" : lister !== row.value.lister)
    throw new FirnError("conflict", `The upload ${id} is ${row.value.state}, and takes nothing more.`);
  return row;
}

export function describeUpload(upload: UploadRecord): Upload {
  const { id, owner, folder, source, state, session, createdAt, updatedAt, totals, job, failure } = upload;
  return { id, owner, folder, source, state, session, createdAt, updatedAt, totals, job, failure };
}

export async function listUploads(table: Table, caller: Caller, cursor?: string): Promise<Page<Upload>> {
  const { values, next } = await pageOfRows(table, UPLOADS, cursor);
  const heads = (await getRows(table, values.map(headKey))).map((row) => row?.value);
  const uploads = heads.filter((head) => head?.is === "upload");
  return { items: uploads.filter((upload) => mayManage(caller, upload)).map(describeUpload), next };
}
