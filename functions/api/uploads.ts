import { z } from "zod";
import { Job } from "../../shared/api/jobs.ts";
import {
  CompleteUpload,
  CompleteVolume,
  EntryPage,
  OpenUpload,
  OpenVolume,
  Part,
  RemovedPage,
  SignedParts,
  SignParts,
  Upload,
  UploadVolume,
} from "../../shared/api/uploads.ts";
import { describeJob } from "../core/jobs/job.ts";
import { volumesOf } from "../core/packages/records.ts";
import { completeUpload } from "../deposit/sealing/complete.ts";
import { abortUpload } from "../deposit/uploads/abort.ts";
import { declareEntries, declareRemoved } from "../deposit/uploads/declare.ts";
import { describeUpload, findUpload, listUploads, openUpload } from "../deposit/uploads/uploads.ts";
import {
  arrivedParts,
  completeVolume,
  describeUploadVolume,
  discardVolume,
  openVolume,
  signParts,
} from "../deposit/uploads/volumes.ts";
import { pageOfRows } from "../stores/rows.ts";
import { PageQuery } from "./cursors.ts";
import { IdParams } from "./packages.ts";
import { pageOf, type Route, route } from "./route.ts";

const Ordinal = z.coerce.number().int().min(1).max(999_999);
const query = z.object({
  session: z.string().max(64).optional().describe("Refuse the call if another run has taken over"),
});
const volume = { params: IdParams.extend({ number: Ordinal }), query };

export const uploadRoutes: Route[] = [
  route({
    method: "post",
    path: "/uploads",
    audience: "uploader",
    summary: "Start an upload, or take over the unfinished one of the same owner, folder and source",
    body: OpenUpload,
    answer: Upload,
    handle: async ({ service, caller, body }) => describeUpload(await openUpload(service, caller, body)),
  }),
  route({
    method: "get",
    path: "/uploads",
    audience: "user",
    summary: "Unfinished uploads",
    query: PageQuery,
    answer: pageOf(Upload),
    handle: ({ service, caller, query }) => listUploads(service.table, caller, query.cursor),
  }),
  route({
    method: "get",
    path: "/uploads/{id}",
    audience: "uploader",
    summary: "An unfinished upload",
    params: IdParams,
    answer: Upload,
    handle: async ({ service, caller, params }) =>
      describeUpload((await findUpload(service.table, caller, params.id)).value),
  }),
  route({
    method: "delete",
    path: "/uploads/{id}",
    audience: "uploader",
    summary: "Abort an upload: remove what it stored and free its id",
    params: IdParams,
    answer: Job,
    handle: async ({ service, caller, params }) =>
      describeJob(await abortUpload(service, () => findUpload(service.table, caller, params.id))),
  }),
  route({
    method: "get",
    path: "/uploads/{id}/volumes",
    audience: "uploader",
    summary: "An upload's volumes and their states",
    params: IdParams,
    query: PageQuery,
    answer: pageOf(UploadVolume),
    async handle({ service: { table }, caller, params, query }) {
      const upload = await findUpload(table, caller, params.id);
      const { values, next } = await pageOfRows(table, volumesOf(upload.value.id), query.cursor);
      return { items: values.map(describeUploadVolume), next };
    },
  }),
  route({
    method: "put",
    path: "/uploads/{id}/volumes/{number}",
    audience: "uploader",
    summary:
      "Open a volume. One that is still open with this kind and part size keeps its parts; any other starts anew",
    ...volume,
    body: OpenVolume,
    answer: UploadVolume,
    handle: async ({ service, caller, params, query, body }) =>
      describeUploadVolume(await openVolume(service, { caller, ...params, ...query }, body)),
  }),
  route({
    method: "delete",
    path: "/uploads/{id}/volumes/{number}",
    audience: "uploader",
    summary: "Discard a volume",
    ...volume,
    handle: ({ service, caller, params, query }) => discardVolume(service, { caller, ...params, ...query }),
  }),
  route({
    method: "get",
    path: "/uploads/{id}/volumes/{number}/parts",
    audience: "uploader",
    summary: "The parts that have arrived",
    ...volume,
    answer: pageOf(Part),
    handle: async ({ service, caller, params, query }) => ({
      items: await arrivedParts(service, { caller, ...params, ...query }),
    }),
  }),
  route({
    method: "post",
    path: "/uploads/{id}/volumes/{number}/parts",
    audience: "uploader",
    summary: "Presigned URLs for parts, each bound to its length and SHA-256",
    ...volume,
    body: SignParts,
    answer: SignedParts,
    handle: async ({ service, caller, params, query, body, absolute }) => ({
      requests: (await signParts(service, { caller, ...params, ...query }, body.parts)).map(absolute),
    }),
  }),
  route({
    method: "post",
    path: "/uploads/{id}/volumes/{number}/complete",
    audience: "uploader",
    summary: "Declare a volume's size and SHA-256, and start its verification",
    ...volume,
    body: CompleteVolume,
    answer: UploadVolume,
    handle: async ({ service, caller, params, query, body }) =>
      describeUploadVolume(await completeVolume(service, { caller, ...params, ...query }, body)),
  }),
  route({
    method: "put",
    path: "/uploads/{id}/entries/{page}",
    audience: "uploader",
    summary: "Declare a page of the entry list, in the order of `ls -R`",
    params: IdParams.extend({ page: Ordinal }),
    query,
    body: EntryPage,
    handle: ({ service, caller, params, query, body }) =>
      declareEntries(service, { caller, id: params.id, ...query }, params.page, body.entries),
  }),
  route({
    method: "put",
    path: "/uploads/{id}/removed/{page}",
    audience: "writer",
    summary: "Declare a page of the paths that are to leave the folder view, in the order of `ls -R`",
    params: IdParams.extend({ page: Ordinal }),
    query,
    body: RemovedPage,
    handle: ({ service, caller, params, query, body }) =>
      declareRemoved(service, { caller, id: params.id, ...query }, params.page, body.paths),
  }),
  route({
    method: "post",
    path: "/uploads/{id}/complete",
    audience: "uploader",
    summary: "Start the job that compares the list with the volumes and seals the package",
    params: IdParams,
    query,
    body: CompleteUpload,
    answer: Job,
    handle: async ({ service, caller, params, query, body }) =>
      describeJob(await completeUpload(service, { caller, ...params, ...query }, body)),
  }),
];
