/** Routes for how packages are kept: the cold tier, retention, deletion, and rebuilding the table from the bucket. */

import { z } from "zod";
import { Selection } from "../../shared/api/files.ts";
import { Job } from "../../shared/api/jobs.ts";
import { DeletionPreview, Retention, Status, StatusQuery } from "../../shared/api/keeping.ts";
import { MAX_DELETED_AT_ONCE } from "../../shared/limits.ts";
import { checkSelection, describeSelection } from "../core/folders/selection.ts";
import { describeJob, type JobRecord, startJob } from "../core/jobs/job.ts";
import { dismissEntry } from "../core/journal/journal.ts";
import { freezeJob } from "../preservation/cold/freeze.ts";
import { countStates } from "../preservation/cold/status.ts";
import { requestRebuild } from "../preservation/rebuild/start.ts";
import { deletePackage, previewDeletion } from "../preservation/retention/delete.ts";
import { retain } from "../preservation/retention/retain.ts";
import { decodeCursor, encodeCursor } from "./cursors.ts";
import { IdParams } from "./packages.ts";
import { type Route, route } from "./route.ts";

export const preservationRoutes: Route[] = [
  route({
    method: "post",
    path: "/status",
    audience: "reader",
    summary: "How many files and bytes of a selection are in each state",
    body: StatusQuery,
    answer: Status,
    async handle({ service, caller, body: { cursor, ...selection } }) {
      const status = await countStates(service, caller, selection, decodeCursor(cursor));
      return { ...status, next: encodeCursor(status.next) };
    },
  }),
  route({
    method: "post",
    path: "/freezes",
    audience: "writer",
    summary: "Send the volumes of a selection cold now",
    body: Selection,
    answer: Job,
    async handle({ service, caller, body: selection }) {
      await checkSelection(service.table, caller, selection);
      const about = { owner: caller.name, subject: describeSelection(selection), input: { caller, selection } };
      return describeJob((await startJob(service, freezeJob, about)) as JobRecord);
    },
  }),
  route({
    method: "put",
    path: "/packages/{id}/retention",
    audience: "writer",
    summary: "Set or extend the date before which a package cannot be deleted",
    params: IdParams,
    body: Retention,
    answer: Job,
    handle: async ({ service, caller, params, body }) =>
      describeJob(await retain(service, caller, params.id, body.keepUntil)),
  }),
  route({
    method: "get",
    path: "/packages/{id}/deletion",
    audience: "user",
    summary: "Whether a package can be deleted, and what that would mean",
    params: IdParams,
    answer: DeletionPreview,
    handle: ({ service, caller, params }) => previewDeletion(service, caller, params.id),
  }),
  route({
    method: "post",
    path: "/packages/{id}/deletion",
    audience: "user",
    summary: "Whether a package could be deleted after some others. It changes nothing",
    params: IdParams,
    body: z.object({
      after: z.array(z.string().max(1024)).max(MAX_DELETED_AT_ONCE).describe("Ids, as they are stored"),
    }),
    answer: DeletionPreview,
    handle: ({ service, caller, params, body }) => previewDeletion(service, caller, params.id, body.after),
  }),
  route({
    method: "delete",
    path: "/packages/{id}",
    audience: "writer",
    summary: "Delete a package for good, leaving a tombstone",
    params: IdParams,
    query: z.object({ reason: z.string().max(500).optional() }),
    answer: Job,
    handle: async ({ service, caller, params, query }) =>
      describeJob(await deletePackage(service, caller, params.id, query.reason)),
  }),
  route({
    method: "post",
    path: "/admin/rebuild",
    audience: "admin",
    summary: "Restore the table from the bucket, and report orphaned and missing objects",
    answer: Job,
    handle: async ({ service, caller }) => describeJob(await requestRebuild(service, caller.name)),
  }),
  route({
    method: "post",
    path: "/admin/dismissals",
    audience: "admin",
    summary: "Stop reporting a journal entry that was set aside, or what is lost of it for good",
    body: z.object({ entry: z.int().min(1) }),
    handle: ({ service, caller, body }) => dismissEntry(service, caller.name, body.entry),
  }),
];
