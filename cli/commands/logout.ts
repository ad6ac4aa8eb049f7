import type { Command } from "commander";
import { hasCode } from "../../shared/errors.ts";
import { clientFor } from "../service/connect.ts";
import { readProfile, saveProfile } from "../service/profile.ts";
import { examples, print, warn } from "../terminal/output.ts";

async function logout(): Promise<void> {
  if (process.env.FIRN_TOKEN) warn("FIRN_TOKEN is set, and commands go on using it until you unset it.");
  const { service } = readProfile();
  if (!service?.token) return print("No token is saved.");
  const { url, token, signInTokenId, savedBy } = service;
  try {
    if (signInTokenId) await clientFor(url, token).access.revokeToken(signInTokenId);
  } catch (error) {
    // After any other failure the token may still work, so it is kept for another try.
    if (!hasCode(error, "unauthenticated")) throw error;
  }
  saveProfile({ ...readProfile(), service: { url, savedBy } });
  const fate = signInTokenId ? "The token no longer works." : "The token is forgotten here, but is not revoked.";
  await print(`Logged out of ${url}. ${fate}`);
}

export function register(program: Command): void {
  program
    .command("logout")
    .description("forget the saved token, and revoke it if a sign-in made it")
    .addHelpText("after", examples("firn logout"))
    .action(logout);
}
