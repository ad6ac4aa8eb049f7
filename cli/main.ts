import { Command, CommanderError } from "commander";
import { ERROR_CODES, EXIT, FirnError, messageOf, systemCode } from "../shared/errors.ts";
import { VERSION } from "../shared/version.ts";
import { log } from "./terminal/log.ts";
import { say } from "./terminal/output.ts";

interface CommandModule {
  register(program: Command): void;
}

/** In the order of the help text. Only the command that is asked for is loaded. */
const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  archive: () => import("./commands/archive.ts"),
  import: () => import("./commands/import.ts"),
  pack: () => import("./commands/pack.ts"),
  ls: () => import("./commands/ls.ts"),
  get: () => import("./commands/get.ts"),
  packages: () => import("./commands/packages.ts"),
  info: () => import("./commands/info.ts"),
  versions: () => import("./commands/versions.ts"),
  diff: () => import("./commands/diff.ts"),
  toc: () => import("./commands/toc.ts"),
  verify: () => import("./commands/verify.ts"),
  checksum: () => import("./commands/checksum.ts"),
  status: () => import("./commands/status.ts"),
  freeze: () => import("./commands/freeze.ts"),
  recall: () => import("./commands/recall.ts"),
  jobs: () => import("./commands/jobs.ts"),
  repair: () => import("./commands/repair.ts"),
  keep: () => import("./commands/keep.ts"),
  rm: () => import("./commands/rm.ts"),
  describe: () => import("./commands/describe.ts"),
  cite: () => import("./commands/cite.ts"),
  init: () => import("./commands/init.ts"),
  link: () => import("./commands/link.ts"),
  lineage: () => import("./commands/lineage.ts"),
  share: () => import("./commands/share.ts"),
  mv: () => import("./commands/mv.ts"),
  invite: () => import("./commands/invite.ts"),
  usage: () => import("./commands/usage.ts"),
  token: () => import("./commands/token.ts"),
  audit: () => import("./commands/audit.ts"),
  search: () => import("./commands/search.ts"),
  tag: () => import("./commands/tag.ts"),
  meta: () => import("./commands/meta.ts"),
  catalog: () => import("./commands/catalog.ts"),
  uploads: () => import("./commands/uploads.ts"),
  slk: () => import("./commands/slk.ts"),
  slk_helpers: () => import("./commands/slk_helpers.ts"),
  packems: () => import("./commands/packems.ts"),
  dmftar: () => import("./commands/dmftar.ts"),
  shims: () => import("./commands/shims.ts"),
  login: () => import("./commands/login.ts"),
  logout: () => import("./commands/logout.ts"),
  whoami: () => import("./commands/whoami.ts"),
  admin: () => import("./commands/admin.ts"),
  serve: () => import("./commands/serve.ts"),
};

const EXIT_CODES = `
Exit codes:
  0  done, or yes
  1  no: not found, not in that state, or a check found a difference
  2  error: usage, input, permission, conflict
  3  not yet: the data is cold, or the service cannot be reached`;

export async function buildProgram(asked?: string): Promise<Command> {
  const program = new Command("firn")
    .description("Archive research data, have every byte checked, and get it back.")
    .version(VERSION, "--version")
    .enablePositionalOptions()
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", EXIT_CODES)
    .exitOverride();
  const wanted = Object.entries(COMMANDS).filter(([name]) => name === asked);
  for (const [, load] of wanted.length > 0 ? wanted : Object.entries(COMMANDS)) (await load()).register(program);
  return program;
}

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.error;
  say(`firn: ${messageOf(error).replaceAll("\n", "\n      ")}`);
  if (error instanceof FirnError) return ERROR_CODES[error.code].exit;
  log(error instanceof Error ? (error.stack ?? "") : "");
  return EXIT.error;
}

/** A command answers "no" without an error message by setting `process.exitCode`. */
export async function main(args: string[]): Promise<void> {
  process.stdout.on("error", (error) => {
    // The reader has seen enough, as in `firn ls | head`.
    if (systemCode(error) !== "EPIPE") process.exitCode = exitCodeOf(error);
    process.exit();
  });
  process.on("uncaughtException", (error) => process.exit(exitCodeOf(error)));
  process.on("exit", (code) => log(`exit ${code}`));
  log(`firn ${VERSION} ${JSON.stringify(args)}`);
  try {
    await (await buildProgram(args[0])).parseAsync(args, { from: "user" });
  } catch (error) {
    process.exitCode = exitCodeOf(error);
    // Requests and retries that are still under way must not keep a failed command alive.
    process.stderr.write("", () => process.stdout.write("", () => process.exit()));
  }
}
