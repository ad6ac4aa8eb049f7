import { z } from "zod";
import { AuditEvent, Share } from "../../shared/api/access.ts";
import { Package } from "../../shared/api/packages.ts";
import { mayManage } from "../core/access/policy.ts";
import { auditEventOf } from "../core/journal/audit-trail.ts";
import { PACKAGE_ENTRIES } from "../core/packages/entries.ts";
import { getHead, manageablePackage, presentPackage } from "../core/packages/heads.ts";
import { historyOf } from "../core/packages/records.ts";
import { movePackage, sharePackage } from "../core/sharing/sharing.ts";
import { pageOfRows } from "../stores/rows.ts";
import { PageQuery } from "./cursors.ts";
import { IdParams } from "./packages.ts";
import { pageOf, type Route, route } from "./route.ts";

export const sharingRoutes: Route[] = [
  route({
    method: "patch",
    path: "/packages/{id}/access",
    summary: "Change who may read a package, or hand it to another owner",
    audience: "writer",
    params: IdParams,
    body: Share,
    answer: Package,
    handle: async ({ service, caller, params, body }) =>
      presentPackage(service.table, caller, await sharePackage(service, caller, params.id, body)),
  }),
  route({
    method: "put",
    path: "/packages/{id}/folder",
    summary: "Move a package to another folder. No data is copied",
    audience: "writer",
    params: IdParams,
    body: z.object({ folder: z.string().max(4096) }),
    answer: Package,
    handle: async ({ service, caller, params, body }) =>
      presentPackage(service.table, caller, await movePackage(service, caller, params.id, body.folder)),
  }),
  route({
    method: "get",
    path: "/packages/{id}/audit",
    summary: "Who did what to a package, oldest first",
    audience: "user",
    params: IdParams,
    query: PageQuery,
    answer: pageOf(AuditEvent),
    async handle({ service: { table }, caller, params, query }) {
      const head = (await getHead(table, params.id))?.value;
      if (head?.is !== "tombstone" || !mayManage(caller, head)) await manageablePackage(table, caller, params.id);
      const { values, next } = await pageOfRows(table, historyOf(params.id), query.cursor);
      return { items: values.map((entry) => auditEventOf(PACKAGE_ENTRIES, entry)), next };
    },
  }),
];
