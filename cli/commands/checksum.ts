import type { Command } from "commander";
import { ALGORITHM_NAMES, type Algorithm, checksumLines, parseAlgorithm } from "../../shared/checksums/algorithms.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount } from "../../shared/units.ts";
import { type Sum, sumsOfFiles, sumsOfVolumes } from "../fixity/sums.ts";
import { TargetListing } from "../get/listing.ts";
import { orSearch, parseTarget, sayUnmatched, searchOption, TARGET_HELP } from "../options/target.ts";
import { examples, print, say, write } from "../terminal/output.ts";

/** Names are raw bytes, so a terminal gets them escaped. */
function printSums(sums: Sum[]): Promise<void> {
  const known = sums.flatMap(({ digest, path }) => (digest ? { digest, path } : []));
  return process.stdout.isTTY
    ? print(known.map(({ digest, path }) => `${digest}  ${path}`))
    : write(checksumLines(known));
}

async function checksum(
  target: string,
  patterns: string[],
  options: { type: Algorithm; volumes?: boolean },
): Promise<void> {
  const place = parseTarget(target);
  const id = options.volumes ? place.package : undefined;
  if (options.volumes && (id === undefined || patterns.length > 0)) {
    throw new FirnError("invalid", "--volumes takes a package id, and no patterns.");
  }
  const listing = new TargetListing(place, patterns);
  let cold = 0;
  for await (const sums of id === undefined ? sumsOfFiles(listing, options.type) : sumsOfVolumes(id, options.type)) {
    for (const { path, digest, isCold } of sums) {
      if (digest) continue;
      if (isCold) cold++;
      else {
        say(
          `firn: ${path} did not come with its SHA-256, so it gets no line. See \`firn verify ${shellWord(target)}\`.`,
        );
        process.exitCode = EXIT.no;
      }
    }
    await printSums(sums);
  }
  sayUnmatched(listing.unmatched, target);
  if (cold === 0) return;
  const count = formatCount(cold, options.volumes ? "cold volume" : "cold file");
  say(
    `firn: No ${options.type} was recorded for ${count}. First run: firn recall ${[target, ...patterns].map(shellWord).join(" ")}`,
  );
  process.exitCode ??= EXIT.notYet;
}

export function register(program: Command): void {
  program
    .command("checksum")
    .summary("print checksums, as sha256sum would")
    .description(
      "Print lines that `sha256sum -c` (or md5sum, b2sum, ...) accepts in the folder that `firn get` wrote to. A digest " +
        "that was not recorded is computed by downloading the data; if that is cold, the exit code is 3.",
    )
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "only these paths or globs")
    .addOption(searchOption())
    .option("-t, --type <ALGO>", `one of ${ALGORITHM_NAMES.join(", ")}`, parseAlgorithm, "sha256")
    .option("--volumes", "of a package's own volumes, named by their keys in the bucket")
    .addHelpText(
      "after",
      examples("firn checksum 20260115-run7 | sha256sum -c", "firn checksum /arch/run7 '*.nc' -t md5"),
    )
    .action(orSearch(checksum));
}
