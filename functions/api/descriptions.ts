import { Correction } from "../../shared/api/cleaning/new-description.ts";
import { Citations, DescriptionVersion } from "../../shared/api/description.ts";
import { Package } from "../../shared/api/packages.ts";
import { citationsOf } from "../../shared/description/cite.ts";
import { correctDescription, descriptionHistory } from "../core/descriptions/corrections.ts";
import { presentPackage, readablePackage } from "../core/packages/heads.ts";
import { PageQuery } from "./cursors.ts";
import { IdParams } from "./packages.ts";
import { pageOf, type Route, route } from "./route.ts";

export const descriptionRoutes: Route[] = [
  route({
    method: "patch",
    path: "/packages/{id}/description",
    summary: "Correct a package's description. Earlier versions are kept",
    audience: "writer",
    params: IdParams,
    body: Correction,
    answer: Package,
    async handle({ service, caller, params, body }) {
      await correctDescription(service, caller, params.id, body);
      return presentPackage(service.table, caller, await readablePackage(service.table, caller, params.id));
    },
  }),
  route({
    method: "get",
    path: "/packages/{id}/description/history",
    summary: "Every version of a package's description, oldest first",
    audience: "user",
    params: IdParams,
    query: PageQuery,
    answer: pageOf(DescriptionVersion),
    handle: ({ service, caller, params, query }) => descriptionHistory(service, caller, params.id, query.cursor),
  }),
  route({
    method: "get",
    path: "/packages/{id}/citations",
    summary: "How to cite a package: as text, BibTeX and DataCite JSON",
    audience: "reader",
    params: IdParams,
    answer: Citations,
    handle: async ({ service: { table }, caller, params, base }) =>
      citationsOf(await presentPackage(table, caller, await readablePackage(table, caller, params.id)), base),
  }),
];
