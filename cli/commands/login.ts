import { hostname } from "node:os";
import type { Command } from "commander";
import type { IssuedToken } from "../../shared/api/access.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { parseJoinLink } from "../../shared/urls/join-link.ts";
import { clientFor, parseServiceUrl } from "../service/connect.ts";
import { profilePath, readProfile, saveProfile } from "../service/profile.ts";
import { examples, print, warn } from "../terminal/output.ts";
import { readSecret } from "../terminal/secret.ts";

interface Options {
  token?: string;
  sso?: boolean;
}

/** Signs in through the OpenID Connect provider. Undefined if the service has none, unless --sso was given. */
async function signIn(url: string, insist?: boolean): Promise<IssuedToken | undefined> {
  const { logins } = clientFor(url, undefined);
  const user = process.env.USER || process.env.USERNAME;
  const started = await logins.start(`${user ? `${user}@` : ""}${hostname()}`.slice(0, 100)).catch((error) => {
    if (insist || !hasCode(error, "conflict")) throw error;
  });
  if (!started) return undefined;
  await print([
    "Open this address on any device, and sign in:",
    `  ${started.url}`,
    `Then type this code there, within ${Math.round(started.seconds / 60)} minutes:`,
    `  ${started.code}`,
  ]);
  return logins.waitForToken(started);
}

async function login(typed: string, options: Options): Promise<void> {
  const link = parseJoinLink(typed);
  const url = parseServiceUrl(link?.url ?? typed);
  options.token ??= link?.token;
  if (options.sso && options.token !== undefined) throw new FirnError("invalid", "Give --sso or --token, not both.");
  // A profile that cannot be read should fail before a token is made for it.
  readProfile();
  const bySignIn = options.token === undefined && (options.sso ?? process.stdin.isTTY);
  const issued = bySignIn ? await signIn(url, options.sso) : undefined;
  const token = (issued?.token ?? options.token ?? (await readSecret("Token: "))).trim();
  if (!token) {
    throw new FirnError(
      "invalid",
      "No token was given.\nPaste it at the prompt, pipe it in, pass --token, or sign in with --sso.",
    );
  }
  const name = issued?.owner ?? (await clientFor(url, token).me()).name;
  saveProfile({ ...readProfile(), service: { url, token, signInTokenId: issued?.id, savedBy: "login" } });
  await print(`Logged in to ${url} as ${name}. The token is kept in ${profilePath()}.`);
  for (const variable of ["FIRN_URL", "FIRN_TOKEN"]) {
    if (process.env[variable]) warn(`${variable} is set, and comes before this login. Unset it to use the login.`);
  }
}

export function register(program: Command): void {
  program
    .command("login")
    .description("sign in or check a token, and save it with the service's address")
    .argument("<URL>", "the service's address, or an invitation or read link")
    .option(
      "--token <TOKEN>",
      "by default it is read from standard input or asked for, where other users cannot see it",
    )
    .option("--sso", "sign in through the institution, even if standard input is not a terminal")
    .option("--no-sso", "ask for a token, even if the service has a sign-in provider")
    .addHelpText(
      "after",
      examples("firn login https://firn.example.org", "firn login https://firn.example.org < token.txt"),
    )
    .action(login);
}
