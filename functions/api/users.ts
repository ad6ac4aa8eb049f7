import { Me } from "../../shared/api/users.ts";
import { homeOf } from "../access/policy.ts";
import { type Route, route } from "./route.ts";

export const userRoutes: Route[] = [
  route({
    method: "get",
    path: "/me",
    summary: "Who the token belongs to",
    answer: Me,
    handle: async ({ caller }) => ({ name: caller.name, admin: caller.admin, home: homeOf(caller) }),
  }),
];
