import { type Command, Option } from "commander";
import { type Algorithm, parseAlgorithm } from "../../../shared/checksums/algorithms.ts";
import { FirnError } from "../../../shared/errors.ts";
import { KiB, MAX_TAR_BYTES } from "../../../shared/limits.ts";
import { VERSION } from "../../../shared/version.ts";
import { sizeBetween } from "../../archive/options.ts";
import { warn } from "../../terminal/output.ts";

const MODES = {
  create: ["-c, --create", "create a new archive"],
  list: ["-t, --list", "list an archive's contents"],
  extract: ["-x, --extract", "extract an archive"],
  download: ["-d, --download", "make a local archive of a remote one"],
  verify: ["-V, --verify", "verify the checksums of the volumes and of every file"],
  verifyContent: ["--verify-content", "compare an archive with the files in this directory, byte by byte"],
  interactive: ["-i, --interactive", "browse and extract at a prompt"],
  regenIndex: ["--regen-index", "write a local archive's text listings again"],
  regenChecksum: ["--regen-checksum", "record the --checksum of a local archive's volumes, if they are sound"],
  deleteArchive: ["--delete-archive", "delete an archive, with no question asked"],
} as const;

export type Mode = keyof typeof MODES;

export interface Typed extends Partial<Record<Mode, boolean>> {
  archive?: string;
  forceLocal?: boolean;
  tapeLength?: number;
  options?: string[];
  tar?: string;
  /** False after --no-checksum. */
  checksum?: Algorithm | false;
  keepCache?: boolean;
  conf?: string;
  filesFrom?: string;
  filesFrom0?: string;
  overwrite?: boolean;
  verbose?: boolean;
  quiet?: boolean;
  debug?: boolean;
}

/** The options as typed, and the tar options that were given with -o. */
export interface Options extends Typed {
  mode: Mode;
  archive: string;
  wildcards?: boolean;
  directory?: string;
  exclude?: string[];
}

const NO_EFFECT = {
  tar: "Firn writes and reads tars itself",
  "no-checksum": "Firn always takes and checks SHA-256",
  "keep-cache": "no volume is cached; -d makes a local copy",
  debug: "every run is logged in Firn's own folder",
};

/** The options that only some modes can use. */
const USED_BY: [keyof Options, flag: string, Mode[]][] = [
  ["tapeLength", "-L", ["create", "download"]],
  ["checksum", "--checksum", ["create", "download", "regenChecksum"]],
  ["filesFrom", "--files-from", ["create", "list", "extract"]],
  ["filesFrom0", "--files-from0", ["create", "list", "extract"]],
  ["wildcards", "--wildcards", ["list", "extract"]],
  ["overwrite", "--overwrite", ["extract", "interactive"]],
  ["verbose", "-v", ["create", "list", "extract", "interactive"]],
];

export function flagOf(mode: Mode): string {
  const [flags] = MODES[mode];
  return flags.replace(/,.*/, "");
}

export function addDmftarOptions(command: Command): Command {
  for (const [flags, description] of Object.values(MODES)) command.option(flags, description);
  return command
    .option("-f, --archive <DIR>", "a local folder, or [USER@]HOST:NAME for the configured service")
    .option("--force-local", "the archive is local even if it has a colon")
    .option(
      "-L, --tape-length <SIZE>",
      "the most that one tar holds (default: 100 GB)",
      sizeBetween("-L", 2 * KiB, MAX_TAR_BYTES),
    )
    .option(
      "-o, --options <OPTIONS>",
      "of tar's options: --wildcards, --no-wildcards, --exclude=GLOB, -C DIR and --overwrite",
      (typed: string, earlier: string[] = []) => [...earlier, typed.replace(/^=/, "")],
    )
    .option("--checksum <ALGO>", "record this digest besides SHA-256", parseAlgorithm)
    .addOption(
      new Option("--files-from <FILE>", "the members, one a line; - is standard input").conflicts("filesFrom0"),
    )
    .option("--files-from0 <FILE>", "the members, each ending in NUL")
    .option("--overwrite", "replace files that are there with other content")
    .option("-v, --verbose", "name each file; with -t, list as tar -tv does")
    .option("-q, --quiet", "leave out the informational lines of standard output")
    .option("--tar <BINARY>", `no effect: ${NO_EFFECT.tar}`)
    .option("--no-checksum", `no effect: ${NO_EFFECT["no-checksum"]}`)
    .option("--keep-cache", `no effect: ${NO_EFFECT["keep-cache"]}`)
    .option("--debug", `no effect: ${NO_EFFECT.debug}`)
    .option("--conf <FILE>", "refused: Firn cannot follow dmftar's settings")
    .version(`dmftar (Firn) ${VERSION}`, "--version");
}

function applyTarOptions(options: Options): void {
  const refuse = (reason: string): never => {
    throw new FirnError("invalid", reason);
  };
  const quoted = (options.options ?? []).join(" ").match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  const words = quoted.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, flag = word, attached] = /^(--[^=]+)=(.*)$/s.exec(word) ?? /^(-C)(.+)$/s.exec(word) ?? [];
    const valueFor = (...modes: Mode[]): string =>
      modes.includes(options.mode)
        ? (attached ?? words.shift() ?? refuse(`tar's ${flag} needs a value.`))
        : refuse(`tar's ${flag} works only with ${modes.map(flagOf).join(" and ")}.`);
    if (flag === "--wildcards" || flag === "--no-wildcards") options.wildcards = flag === "--wildcards";
    else if (flag === "--overwrite") options.overwrite = true;
    else if (flag === "--exclude") options.exclude = [...(options.exclude ?? []), valueFor("create")];
    else if (flag === "-C" || flag === "--directory") options.directory = valueFor("extract", "interactive");
    else refuse(`Firn runs no tar, so it cannot pass on ${flag}. -o takes --wildcards, --exclude, -C and --overwrite.`);
  }
}

/** Refuses what cannot be done, and names what has no effect. */
export function checkOptions(typed: Typed): Options {
  const [mode, second] = (Object.keys(MODES) as Mode[]).filter((name) => typed[name]);
  if (!mode || second) throw new FirnError("invalid", "Give one mode, such as -c, -t or -x. --help lists them.");
  if (typed.archive === undefined) throw new FirnError("invalid", "Name the archive with -f.");
  if (typed.conf !== undefined) {
    throw new FirnError(
      "invalid",
      "--conf is refused, since Firn cannot follow dmftar's settings. Give them as options.",
    );
  }
  const options = { ...typed, mode, archive: typed.archive };
  applyTarOptions(options);
  const { tar, checksum, keepCache, debug } = typed;
  const given = { tar, "no-checksum": checksum === false, "keep-cache": keepCache, debug };
  for (const [flag, reason] of Object.entries(NO_EFFECT)) {
    if (given[flag as keyof typeof given]) warn(`--${flag} has no effect: ${reason}.`);
  }
  for (const [key, flag, modes] of USED_BY) {
    if ((options as Options)[key] && !modes.includes(mode)) warn(`${flag} has no effect with ${flagOf(mode)}.`);
  }
  return options;
}
