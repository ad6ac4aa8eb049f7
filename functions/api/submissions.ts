import { SubmissionReport, SubmissionRequest } from "../../shared/api/submissions.ts";
import { submitCatalog } from "../discovery/catalogs/submit.ts";
import { CatalogParams } from "./catalogs.ts";
import { type Route, route } from "./route.ts";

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
