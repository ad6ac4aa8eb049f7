import { z } from "zod";
import { TableOfContents } from "../../shared/api/description.ts";
import { DownloadRequest, Downloads } from "../../shared/api/files.ts";
import { DamagedPackages, ListOrder, Package, PackageSummary, Volume } from "../../shared/api/packages.ts";
import { signTableOfContents } from "../core/descriptions/table-of-contents.ts";
import { signDownloads } from "../core/downloads/ranges.ts";
import { disguiseLenders } from "../core/packages/aliases.ts";
import { presentPackage, readablePackage } from "../core/packages/heads.ts";
import { requireCurrentLayout } from "../core/packages/layout.ts";
import { listDamaged, listPackages, listSummaries } from "../core/packages/lists.ts";
import { listVolumes } from "../core/packages/volumes.ts";
import { PageQuery } from "./cursors.ts";
import { pageOf, type Route, route } from "./route.ts";

const SUMMARIES_PER_PAGE = 100;

export const IdParams = z.object({ id: z.string().max(1024) });

export const packageRoutes: Route[] = [
  route({
    method: "get",
    path: "/packages",
    audience: "reader",
    summary: "The packages that the caller may read, by id",
    query: PageQuery,
    answer: pageOf(Package),
    async handle({ service, caller, query }) {
      await requireCurrentLayout(service);
      return listPackages(service.table, caller, query.cursor);
    },
  }),
  route({
    method: "get",
    path: "/package-summaries",
    audience: "reader",
    summary: "The packages that the caller may read, in short: by id, or newest first",
    query: PageQuery.extend({
      order: ListOrder.default("id"),
      limit: z.coerce.number().int().min(1).max(SUMMARIES_PER_PAGE).default(SUMMARIES_PER_PAGE),
    }),
    answer: pageOf(PackageSummary),
    async handle({ service, caller, query }) {
      await requireCurrentLayout(service);
      return listSummaries(service.table, caller, query);
    },
  }),
  route({
    method: "get",
    path: "/admin/damaged-packages",
    audience: "admin",
    summary: "The packages that have a damaged volume, or borrow from one that has",
    answer: DamagedPackages,
    async handle({ service }) {
      await requireCurrentLayout(service);
      return listDamaged(service.table);
    },
  }),
  route({
    method: "get",
    path: "/packages/{id}",
    audience: "reader",
    summary: "A package",
    params: IdParams,
    answer: Package,
    handle: async ({ service, caller, params }) =>
      presentPackage(service.table, caller, await readablePackage(service.table, caller, params.id)),
  }),
  route({
    method: "get",
    path: "/packages/{id}/volumes",
    audience: "reader",
    summary: "A package's own volumes",
    params: IdParams,
    query: PageQuery,
    answer: pageOf(Volume),
    handle: async ({ service, caller, params, query }) =>
      listVolumes(service, await readablePackage(service.table, caller, params.id), query.cursor),
  }),
  route({
    method: "get",
    path: "/packages/{id}/toc",
    audience: "reader",
    summary: "The plain-text table of contents: its heading, and a link to its file list",
    params: IdParams,
    answer: TableOfContents,
    async handle({ service, caller, params, absolute }) {
      const { heading, files } = await signTableOfContents(service, caller, params.id);
      return { heading, files: files && absolute(files) };
    },
  }),
  route({
    method: "post",
    path: "/packages/{id}/downloads",
    audience: "reader",
    summary: "Links to the byte ranges that hold some files",
    params: IdParams,
    body: DownloadRequest,
    answer: Downloads,
    async handle({ service, caller, params, body, absolute }) {
      const pack = await readablePackage(service.table, caller, params.id);
      const { ranges, covered } = await signDownloads(service, pack, body.files);
      await disguiseLenders(service.table, caller, ranges);
      return { ranges: ranges.map((range) => ({ ...range, request: absolute(range.request) })), covered };
    },
  }),
];
