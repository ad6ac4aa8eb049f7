import { once } from "node:events";
import { resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import type { EmbeddedServer } from "../../functions/handlers/embedded.ts";
import { readJsonFile } from "../local/files.ts";
import { homePath } from "../local/paths.ts";
import { readProfile, saveProfile } from "../service/profile.ts";
import { examples, print, say, warn } from "../terminal/output.ts";

/** Every other flag is one of the service's settings, which it checks itself. */
interface Options {
  data?: string;
  mirror?: string;
  host: string;
  port: number;
  publicUrl?: string;
}

function parsePort(typed: string): number {
  if (/^\d{1,5}$/.test(typed) && Number(typed) <= 65_535) return Number(typed);
  throw new InvalidArgumentError("A port is a number from 0 to 65535.");
}

function logLine(message: string, facts: Record<string, unknown> = {}): void {
  const withStacks = (_key: string, value: unknown): unknown => (value instanceof Error ? value.stack : value);
  say(`${new Date().toISOString()} ${message} ${JSON.stringify(facts, withStacks)}`);
}

/** Points the profile at this server, unless `firn login` pointed it elsewhere. Returns what to tell the user. */
function rememberServer({ url, adminToken: token }: EmbeddedServer, dataDir: string): string {
  if (!token) {
    return "The administrator's token for this data folder was made elsewhere. To replace it, start with FIRN_ADMIN_TOKEN set.";
  }
  const profile = readProfile();
  const taken = profile.service?.savedBy === "login" && profile.service.url !== url;
  const service = taken ? profile.service : { url, token, savedBy: "serve" as const };
  saveProfile({ ...profile, service, servers: { ...profile.servers, [dataDir]: token } });
  const firn = process.env.FIRN_COMMAND || "firn";
  return taken
    ? `Your profile still points at ${service?.url}. To use this server, take its token from ${homePath("profile.json")} and run:\n  ${firn} login ${url}`
    : `Your profile points at it. Next, in another terminal:\n  ${firn} archive FOLDER`;
}

async function serve(options: Options): Promise<void> {
  const { startEmbeddedServer } = await import("../../functions/handlers/embedded.ts");
  const { data, mirror, host, port, ...settings } = options;
  const dataDir = resolve(data ?? homePath("data"));
  const server = await startEmbeddedServer({
    dataDir,
    mirrorDir: mirror,
    host,
    port,
    settings,
    adminToken: process.env.FIRN_ADMIN_TOKEN?.trim(),
    rememberedToken: readProfile().servers?.[dataDir],
    log: { info: logLine, error: logLine },
  });
  const stopped = Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
  const next = rememberServer(server, dataDir);
  if (!/^(127\.|::1$|localhost$)/.test(options.host) && !options.publicUrl?.startsWith("https:")) {
    warn("this server speaks plain HTTP. Put a TLS proxy in front of it, and name that with --public-url.");
  }
  await print([
    `Firn is serving ${dataDir} at ${server.url}`,
    "Its cold tier is a simulation: cold data stays on this disk.",
    "This link signs a browser in, once:",
    `  ${server.signInUrl}`,
    ...next.split("\n"),
  ]);
  await stopped;
  await server.close();
}

export function register(program: Command): void {
  program
    .command("serve")
    .description("run the whole service on this machine")
    .option("--data <DIR>", "where the archive is kept (default: FIRN_HOME/data)")
    .option("--host <ADDRESS>", "the address to listen on", "127.0.0.1")
    .option("--port <N>", "the port to listen on; 0 takes a free one", parsePort, 3476)
    .option("--public-url <URL>", "the address at which users reach it, if that is through a proxy")
    .option("--cold-after <DURATION>", "how long volumes stay online (default: 7d)")
    .option("--cold-class <CLASS>", "the class to simulate: DEEP_ARCHIVE (default) or GLACIER")
    .option("--recall-delay <DURATION>", "how long a simulated standard restore takes (default: 5s)")
    .option("--restores-in-flight <N>", "how many volumes may be restoring at once (default: 500)")
    .option("--recall-budget <USD>", "what each user may spend on recalls in a month")
    .option("--prices <FILE>", "a JSON file of prices, in place of AWS's list prices", readJsonFile)
    .option("--webhook <URL>", "is sent a POST when a recall is ready")
    .option("--mirror <DIR>", "keep a checked second copy in this folder")
    .option("--audit-bytes <SIZE>", "how much the audit may read in a day (default: 100G)")
    .option("--copy-cache-bytes <SIZE>", "how much room the copies behind file URLs may take (default: 20G)")
    .option("--search-cache-bytes <SIZE>", "how much of the search index is cached for queries (default: 4G)")
    .option("--rate-limit <N>", "requests a second for each token or address; 0 for no limit (default: 5000)")
    .option("--object-lock", "lock the objects of packages that have a keep-until date")
    .option("--anonymous-recalls", "let readers without an account start paid recalls")
    .option("--no-claim-folders", "users can archive only to their own and to granted folders")
    .option("--oidc <FILE>", "a JSON file that names the OpenID Connect provider", readJsonFile)
    .addHelpText("after", examples("firn serve --data /srv/firn --port 8080"))
    .action(serve);
}
