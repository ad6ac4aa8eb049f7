import { z } from "zod";
import { IssuedToken } from "./access.ts";

export const NewLogin = z.object({
  device: z.string().min(1).max(100).describe("What asks, such as ada@cluster. The user is shown it"),
});

export const Login = z
  .object({
    id: z.string(),
    url: z.string().describe("For the user to open, on any device"),
    code: z.string().describe("For the user to type there"),
    secret: z.string().describe("To collect the token with; show it to nobody"),
    seconds: z.int().describe("How long the user has"),
  })
  .meta({ id: "Login" });
export type Login = z.infer<typeof Login>;

export const LoginOutcome = z.object({ issued: IssuedToken.optional().describe("Absent until the user confirms") });
export type LoginOutcome = z.infer<typeof LoginOutcome>;
