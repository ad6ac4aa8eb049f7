import { z } from "zod";
import { type IssuedToken, Name } from "../../shared/api/access.ts";
import {
  Account,
  AccountName,
  IssuedLink,
  NewInvitation,
  NewReadLink,
  PlannedSize,
  Storage,
} from "../../shared/api/quotas.ts";
import { joinPathFor } from "../../shared/urls/join-link.ts";
import { invite, makeReadLink } from "../core/sharing/invitations.ts";
import { checkRoomForPlan } from "../deposit/quotas/quotas.ts";
import { findUpload } from "../deposit/uploads/uploads.ts";
import { listAccounts, pageOfStorage } from "../preservation/usage/usage.ts";
import { PageQuery } from "./cursors.ts";
import { IdParams } from "./packages.ts";
import { type Call, pageOf, type Route, route } from "./route.ts";

function withLink(absolute: Call<unknown, unknown, unknown>["absolute"], issued: IssuedToken): IssuedLink {
  return { ...issued, url: absolute({ url: joinPathFor(issued.token), headers: {}, expiresAt: issued.expiresAt }).url };
}

export const quotaRoutes: Route[] = [
  route({
    method: "get",
    path: "/usage",
    summary: "Quotas and recall spending: by default the caller's, and those of the caller's groups",
    audience: "user",
    query: PageQuery.extend({
      user: Name.optional(),
      group: Name.optional(),
      all: z.stringbool().optional().describe("For administrators: every user, then every group"),
    }),
    answer: pageOf(Account),
    handle: ({ service, caller, query }) => listAccounts(service, caller, query),
  }),
  route({
    method: "get",
    path: "/usage/{kind}/{name}",
    summary: "What a user or a group stores. Add up the items of all pages, of which some may be empty",
    audience: "user",
    params: AccountName,
    query: PageQuery,
    answer: pageOf(Storage),
    handle: ({ service, caller, params, query }) => pageOfStorage(service, caller, params, query.cursor),
  }),
  route({
    method: "post",
    path: "/uploads/{id}/room",
    summary: "Learn before sending whether an upload of this size would be refused. It reserves nothing",
    audience: "uploader",
    params: IdParams,
    body: PlannedSize,
    handle: async ({ service: { table }, caller, params, body }) =>
      checkRoomForPlan(table, (await findUpload(table, caller, params.id)).value, body.bytes),
  }),
  route({
    method: "post",
    path: "/invitations",
    summary: "Make a link with which someone can upload into one folder",
    audience: "writer",
    body: NewInvitation,
    answer: IssuedLink,
    handle: async ({ service, caller, body, absolute }) => withLink(absolute, await invite(service, caller, body)),
  }),
  route({
    method: "post",
    path: "/packages/{id}/read-links",
    summary: "Make a link with which someone can read one package",
    audience: "writer",
    params: IdParams,
    body: NewReadLink,
    answer: IssuedLink,
    handle: async ({ service, caller, params, body, absolute }) =>
      withLink(absolute, await makeReadLink(service, caller, params.id, body)),
  }),
];
