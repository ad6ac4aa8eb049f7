import { z } from "zod";
import { Catalog, CatalogName, CatalogRequest } from "../../shared/api/catalogs.ts";
import { Job } from "../../shared/api/jobs.ts";
import { SubmissionReport, SubmissionRequest } from "../../shared/api/submissions.ts";
import { mayReadCatalog } from "../core/access/policy.ts";
import { describeJob } from "../core/jobs/job.ts";
import { baseUrlOf } from "../core/service.ts";
import {
  changeCatalog,
  defineCatalog,
  describeCatalog,
  listCatalogs,
  readableCatalog,
} from "../discovery/catalogs/definitions.ts";
import { submitCatalog } from "../discovery/catalogs/submit.ts";
import { stampsOf, startUpdate } from "../discovery/catalogs/update.ts";
import { pageOf, type Route, route } from "./route.ts";

const CatalogParams = z.object({ name: CatalogName });

const STAMPS_PER_PAGE = 1000;

export const catalogRoutes: Route[] = [
  route({
    method: "get",
    path: "/catalogs",
    summary: "The catalogs that the caller may open",
    audience: "reader",
    answer: pageOf(Catalog),
    async handle({ service, caller }) {
      const catalogs = await listCatalogs(service.table, (definition) => mayReadCatalog(caller, definition));
      return { items: catalogs.map((definition) => describeCatalog(service, definition)) };
    },
  }),
  route({
    method: "put",
    path: "/catalogs/{name}",
    summary: "Define a catalog or change it, and build it",
    audience: "writer",
    params: CatalogParams,
    body: CatalogRequest,
    answer: Job,
    async handle({ service, caller, params, body }) {
      await defineCatalog(service, caller, params.name, body);
      return describeJob(await startUpdate(service, await readableCatalog(service.table, caller, params.name)));
    },
  }),
  route({
    method: "delete",
    path: "/catalogs/{name}",
    summary: "Stop listing and updating a catalog. Its snapshots keep their URLs",
    audience: "writer",
    params: CatalogParams,
    async handle({ service, caller, params }) {
      await readableCatalog(service.table, caller, params.name);
      await changeCatalog(service, caller, params.name, (definition) => ({ ...definition, retired: true }));
    },
  }),
  route({
    method: "get",
    path: "/catalogs/{name}/snapshots",
    summary: "The lasting URLs of a catalog's snapshots, oldest first",
    audience: "reader",
    params: CatalogParams,
    query: z.object({
      cursor: z
        .string()
        .regex(/^\d{8}T\d{9}Z$/)
        .optional(),
    }),
    answer: pageOf(z.object({ stamp: z.string(), url: z.string() })),
    async handle({ service, caller, params, query }) {
      const { name } = await readableCatalog(service.table, caller, params.name);
      const items = [];
      for await (const stamp of stampsOf(service.objects, name, query.cursor)) {
        items.push({ stamp, url: `${baseUrlOf(service)}/catalogs/${name}/${stamp}.json` });
        if (items.length === STAMPS_PER_PAGE) return { items, next: stamp };
      }
      return { items };
    },
  }),
];

export const submissionRoutes: Route[] = [
  route({
    method: "post",
    path: "/catalogs/{name}/submissions",
    summary: "Check the rows of an ESM collection, and merge them into a catalog or create it",
    audience: "writer",
    params: CatalogParams,
    body: SubmissionRequest,
    answer: SubmissionReport,
    handle: ({ service, caller, params, body }) => submitCatalog(service, caller, params.name, body),
  }),
];
