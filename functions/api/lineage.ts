import { z } from "zod";
import { Lineage, LinkChange, Links } from "../../shared/api/links.ts";
import { Package } from "../../shared/api/packages.ts";
import { changeLinks } from "../core/lineage/change.ts";
import { checkLinks } from "../core/lineage/check.ts";
import { lineageOf } from "../core/lineage/graph.ts";
import { presentPackage, readablePackage } from "../core/packages/heads.ts";
import { IdParams } from "./packages.ts";
import { type Route, route } from "./route.ts";

export const lineageRoutes: Route[] = [
  route({
    method: "get",
    path: "/packages/{id}/lineage",
    summary: "A package's sources and what was made from it, as nodes and edges",
    audience: "reader",
    params: IdParams,
    answer: Lineage,
    handle: ({ service, caller, params }) => lineageOf(service.table, caller, params.id),
  }),
  route({
    method: "patch",
    path: "/packages/{id}/links",
    summary: "Add and remove links. Safe to repeat",
    audience: "writer",
    params: IdParams,
    body: LinkChange,
    answer: Package,
    async handle({ service, caller, params, body }) {
      await changeLinks(service, caller, params.id, body);
      return presentPackage(service.table, caller, await readablePackage(service.table, caller, params.id));
    },
  }),
  route({
    method: "post",
    path: "/links/check",
    summary: "Check links as an upload would, and give their stored form. Nothing is changed",
    audience: "uploader",
    body: z.object({ links: Links }),
    answer: z.object({ links: Links }),
    handle: async ({ service, caller, body }) => ({ links: await checkLinks(service.table, caller, body.links) }),
  }),
];
