import { z } from "zod";
import { Login, LoginOutcome, NewLogin } from "../../shared/api/logins.ts";
import { collectToken, startLogin } from "../core/login/terminal.ts";
import { type Route, route } from "./route.ts";
import { terminalPath } from "./sign-in.ts";

export const loginRoutes: Route[] = [
  route({
    method: "post",
    path: "/logins",
    summary: "Start a sign-in through the institution's provider",
    audience: "anyone",
    signsIn: true,
    body: NewLogin,
    answer: Login,
    async handle({ service, body, absolute }) {
      const login = await startLogin(service, body.device);
      return { ...login, url: absolute({ url: terminalPath(login.id), headers: {}, expiresAt: "" }).url };
    },
  }),
  route({
    method: "post",
    path: "/logins/{login}/token",
    summary: "Collect a sign-in's token, once, when the user has confirmed",
    audience: "anyone",
    signsIn: true,
    params: z.object({ login: z.string().max(500).describe("Its id") }),
    body: z.object({ secret: z.string().max(100) }),
    answer: LoginOutcome,
    handle: ({ service, params, body }) => collectToken(service, params.login, body.secret),
  }),
];
