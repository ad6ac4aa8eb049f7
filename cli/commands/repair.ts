import type { Command } from "commander";
import type { Selection, Tier } from "../../shared/api/files.ts";
import type { Job } from "../../shared/api/jobs.ts";
import type { DamagedVolume } from "../../shared/api/repairs.ts";
import type { Version } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { EXIT, hasCode } from "../../shared/errors.ts";
import { compareText } from "../../shared/names/paths.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount } from "../../shared/units.ts";
import { parseSelection, TARGET_HELP } from "../options/target.ts";
import { tierOption } from "../options/values.ts";
import { Original } from "../repair/original.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { parseLocalPath } from "../source/roots.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

interface Options {
  from?: string;
  tier?: Tier;
  json?: boolean;
}

type Unrepaired = DamagedVolume & { message: string; files: string[] };

/** Whether this is the name that the service gives to a lender that the caller may not read. */
const isAlias = (id: string): boolean => /^\(restricted [0-9a-f]{8}\)$/.test(id);

/**
 * Returns a function that starts one volume's repair. Call it package by package: it keeps only the last package's
 * entry list.
 */
function starter(client: FirnClient, target: Selection, { from, tier }: Options): (at: DamagedVolume) => Promise<Job> {
  if (from === undefined) return (at) => client.repairs.fromCopy(at, tier);
  const disk = parseLocalPath(from);
  let last: { id: string; original: Original } | undefined;
  return async (at) => {
    if (last?.id !== at.package) last = { id: at.package, original: await Original.find(client, at.package, disk) };
    const [newest]: Version[] = (await client.series.versions(at.package, "newest").next()).value ?? [];
    const later = [...new Set([target.package, newest?.id])].flatMap((id) => (id && id !== at.package ? id : []));
    return last.original.repair(at, later);
  };
}

async function repair(target: string, options: Options): Promise<void> {
  const client = connect();
  const selection = parseSelection(target);
  const start = starter(client, selection, options);
  const damaged = await client.repairs.damaged(selection);
  const started = new Map<DamagedVolume, Job>();
  const repaired: DamagedVolume[] = [];
  const failed: Unrepaired[] = [];
  const attempt = (at: DamagedVolume, work: Promise<unknown>): Promise<unknown> =>
    work.catch((error) => {
      if (!hasCode(error, "mismatch", "not-found", "source-changed", "deleted", "too-large")) throw error;
      failed.push({ ...at, message: error.message, files: (error.facts.files ?? []) as string[] });
    });
  for (const at of damaged.sort((a, b) => compareText(a.package, b.package) || a.volume - b.volume)) {
    if (isAlias(at.package)) {
      const message =
        `Volume ${at.volume} of ${at.package} is in someone else's package, so you cannot repair it. ` +
        `Ask an administrator to run \`firn repair ${shellWord(target)}\`.`;
      failed.push({ ...at, message, files: [] });
      continue;
    }
    await attempt(
      at,
      start(at).then((job) => started.set(at, job)),
    );
  }
  if (started.size > 0)
    say(`Repairing ${formatCount(started.size, "volume")}. That goes on if this command is stopped.`);
  for (const [at, job] of started)
    await attempt(
      at,
      followJob(client, job.id).then(() => repaired.push(at)),
    );

  if (failed.length > 0) process.exitCode = EXIT.no;
  if (options.json) return printJson([{ repaired, failed }]);
  if (damaged.length === 0) return print(`No damage is known in ${target}. \`firn verify\` looks for it.`);
  await print([
    ...repaired.map((at) => `Repaired volume ${at.volume} of ${at.package}, read back and verified.`),
    ...failed.flatMap(({ message, files }) => [message, ...files.map((file) => `  ${file}`)]),
  ]);
}

export function register(program: Command): void {
  program
    .command("repair")
    .summary("replace damaged volumes from the second copy, or from the original files")
    .description(
      "Replace each volume that these files rely on and that has failed a check. A second copy that is cold is " +
        "restored first, which takes hours and costs money. Exits with 1 if a volume could not be repaired.",
    )
    .argument("<TARGET>", TARGET_HELP)
    .option("--from <SOURCE>", "pack the volumes again from the original, or a copy of it")
    .addOption(tierOption("how fast to restore a cold second copy (default: standard)").conflicts("from"))
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn repair 20260314-run7", "firn repair 20260314-run7 --from /scratch/run7"))
    .action(repair);
}
