import { z } from "zod";
import { IssuedToken, Name, NewToken, Token } from "../../shared/api/access.ts";
import { createToken, listTokens, revokeToken } from "../core/access/tokens.ts";
import { PageQuery } from "./cursors.ts";
import { pageOf, type Route, route } from "./route.ts";

export const tokenRoutes: Route[] = [
  route({
    method: "post",
    path: "/tokens",
    summary: "Make a token",
    audience: "writer",
    signsIn: true,
    body: NewToken,
    answer: IssuedToken,
    handle: ({ service, caller, body }) => createToken(service, caller, body),
  }),
  route({
    method: "get",
    path: "/tokens",
    summary: "The caller's tokens, invitations and read links",
    audience: "user",
    query: PageQuery.extend({ owner: Name.optional().describe("For administrators") }),
    answer: pageOf(Token),
    handle: ({ service, caller, query }) => listTokens(service.table, caller, query.owner, query.cursor),
  }),
  route({
    method: "delete",
    path: "/tokens/{token}",
    summary: "Revoke a token, an invitation or a read link",
    audience: "user",
    signsIn: true,
    params: z.object({ token: z.string().max(64).describe("Its id") }),
    handle: ({ service, caller, params }) => revokeToken(service, caller, params.token),
  }),
];
