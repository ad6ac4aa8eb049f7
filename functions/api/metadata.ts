import { z } from "zod";
import { Job } from "../../shared/api/jobs.ts";
import {
  ImportRequest,
  MetadataPage,
  MetadataQuery,
  StagedImport,
  TagRecords,
  TagRequest,
} from "../../shared/api/metadata.ts";
import { describeJob } from "../core/jobs/job.ts";
import { MAX_TAG_PAGES } from "../discovery/tags/commit.ts";
import { startImport } from "../discovery/tags/import.ts";
import { readMetadata } from "../discovery/tags/read-metadata.ts";
import { findStaged, stagePage } from "../discovery/tags/staging.ts";
import { startTagging } from "../discovery/tags/tag.ts";
import { decodeCursor, encodeCursor } from "./cursors.ts";
import { type Route, route } from "./route.ts";

const ImportParams = z.object({
  key: z
    .string()
    .regex(/^[0-9a-f]{64}$/)
    .describe("A SHA-256 of the input"),
});

export const metadataRoutes: Route[] = [
  route({
    method: "post",
    path: "/metadata",
    audience: "reader",
    summary: "The metadata and tags of a selection's files",
    body: MetadataQuery,
    answer: MetadataPage,
    async handle({ service, caller, body: { cursor, ...selection } }) {
      const page = await readMetadata(service, caller, selection, decodeCursor(cursor));
      return { ...page, next: encodeCursor(page.next) };
    },
  }),
  route({
    method: "post",
    path: "/tags",
    audience: "writer",
    summary: "Set and remove fields on all files of a selection",
    body: TagRequest,
    answer: Job,
    handle: async ({ service, caller, body: { set, ...selection } }) =>
      describeJob(await startTagging(service, caller, selection, set)),
  }),
  route({
    method: "get",
    path: "/tag-imports/{key}",
    audience: "writer",
    summary: "How much of one of your imports has arrived",
    params: ImportParams,
    answer: StagedImport,
    handle: async ({ service, caller, params }) => ({
      pages: (await findStaged(service, caller, params.key))?.value.pages ?? 0,
    }),
  }),
  route({
    method: "put",
    path: "/tag-imports/{key}/pages/{number}",
    audience: "writer",
    summary: "Send the next page of an import's records",
    params: ImportParams.extend({ number: z.coerce.number().int().min(1).max(MAX_TAG_PAGES) }),
    body: TagRecords,
    answer: StagedImport,
    handle: ({ service, caller, params, body }) => stagePage(service, caller, params.key, params.number, body.records),
  }),
  route({
    method: "post",
    path: "/tag-imports/{key}",
    audience: "writer",
    summary: "Apply an import's records, all at once",
    params: ImportParams,
    body: ImportRequest,
    answer: Job,
    handle: async ({ service, caller, params, body }) =>
      describeJob(await startImport(service, caller, params.key, body)),
  }),
];
