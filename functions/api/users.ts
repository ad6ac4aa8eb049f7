import { z } from "zod";
import { AuditEvent, Grant, Group, GroupChange, Me, Name, User, UserChange } from "../../shared/api/access.ts";
import { describeCaller } from "../core/access/authenticate.ts";
import { GRANTS, GROUPS, USERS } from "../core/access/records.ts";
import { describeUser, setGroup, setUser } from "../core/access/users.ts";
import { AUDIT_TRAIL } from "../core/journal/audit-trail.ts";
import { setGrant } from "../core/sharing/folders.ts";
import { pageOfRows } from "../stores/rows.ts";
import type { RowSet } from "../stores/schema.ts";
import { PageQuery } from "./cursors.ts";
import { pageOf, type Route, route } from "./route.ts";

const NameParams = z.object({ name: Name });

function listRoute<T, Item>(
  path: string,
  summary: string,
  set: RowSet<T>,
  item: z.ZodType<Item>,
  show: (value: T) => Item,
): Route {
  return route({
    method: "get",
    path,
    summary,
    audience: "admin",
    query: PageQuery,
    answer: pageOf(item),
    async handle({ service, query }) {
      const { values, next } = await pageOfRows(service.table, set, query.cursor);
      // Until its first sweep, a table of an earlier version has a job's number among the audit trail's events.
      return { items: values.filter((value) => typeof value === "object").map(show), next };
    },
  });
}

export const userRoutes: Route[] = [
  route({
    method: "get",
    path: "/me",
    summary: "Who the token belongs to, and what it may do",
    audience: "holder",
    signsIn: true,
    answer: Me,
    handle: async ({ caller }) => describeCaller(caller),
  }),
  listRoute("/users", "The users", USERS, User, describeUser),
  route({
    method: "post",
    path: "/users",
    summary: "Add a user",
    audience: "admin",
    body: UserChange.extend({ name: Name }),
    answer: User,
    handle: ({ service, caller, body }) => setUser(service, caller.name, body.name, body, "add"),
  }),
  route({
    method: "patch",
    path: "/users/{name}",
    summary: "Change a user's groups, quota or rights",
    audience: "admin",
    params: NameParams,
    body: UserChange,
    answer: User,
    handle: ({ service, caller, params, body }) => setUser(service, caller.name, params.name, body, "change"),
  }),
  listRoute("/groups", "The groups", GROUPS, Group, (group) => group),
  route({
    method: "put",
    path: "/groups/{name}",
    summary: "Add a group, or change its quota",
    audience: "admin",
    params: NameParams,
    body: GroupChange,
    answer: Group,
    handle: ({ service, caller, params, body }) => setGroup(service, caller.name, params.name, body),
  }),
  listRoute("/grants", "Whose the folders outside /users are", GRANTS, Grant, (grant) => grant),
  route({
    method: "put",
    path: "/grants",
    summary: "Grant a folder to a user or a group; with neither, take its grant away",
    audience: "admin",
    body: Grant,
    handle: ({ service, caller, body }) => setGrant(service, caller.name, body),
  }),
  listRoute("/audit", "Who did what, oldest first", AUDIT_TRAIL, AuditEvent, (event) => event),
];
