import type { Command } from "commander";
import { FirnError } from "../../shared/errors.ts";
import { clientFor, parseServiceUrl } from "../connect.ts";
import { examples } from "../help.ts";
import { profilePath, readProfile, saveProfile } from "../profile.ts";
import { readSecret } from "../secret.ts";
import { print, warn } from "../terminal.ts";

async function login(typed: string, options: { token?: string }): Promise<void> {
  const url = parseServiceUrl(typed);
  const token = (options.token ?? (await readSecret("Token: "))).trim();
  if (!token) {
    throw new FirnError("invalid", "No token was given.\nPaste it at the prompt, pipe it in, or pass --token.");
  }
  const { name } = await clientFor(url, token).me();
  saveProfile({ ...readProfile(), service: { url, token, savedBy: "login" } });
  await print(`Logged in to ${url} as ${name}. The token is kept in ${profilePath()}.`);
  for (const variable of ["FIRN_URL", "FIRN_TOKEN"]) {
    if (process.env[variable]) warn(`${variable} is set, and comes before this login. Unset it to use the login.`);
  }
}

export function register(program: Command): void {
  program
    .command("login")
    .description("check a token, and save it with the service's address")
    .argument("<url>", "the service's address")
    .option(
      "--token <token>",
      "by default it is read from standard input or asked for, where other users cannot see it",
    )
    .addHelpText(
      "after",
      examples("firn login https://firn.example.org", "firn login https://firn.example.org < token.txt"),
    )
    .action(login);
}
