import type { Tier } from "../../shared/api/files.ts";
import type { Verification } from "../../shared/api/fixity.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount, formatVolumes } from "../../shared/units.ts";
import { parseSelection } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { print, printJson, say } from "../terminal/output.ts";

export interface StoredOptions {
  recall?: boolean;
  tier?: Tier;
  json?: boolean;
}

const PROBLEMS = {
  differs: "its bytes are damaged",
  missing: "its volume is missing",
  unread: "may be damaged; its volume is, and is cold",
};

const andMore = (count: number, noun: string): string[] =>
  count > 0 ? [`... and ${formatCount(count, `more ${noun}`)}.`] : [];

function describe(found: Verification, options: StoredOptions): string[] {
  const {
    read,
    presence,
    damagedFiles,
    damagedFileCount,
    damagedVolumes,
    damagedVolumeCount,
    damagedListings = [],
  } = found;
  const lines = [
    ...damagedFiles.map(({ path, problem }) => `${path}: ${PROBLEMS[problem]}`),
    ...andMore(damagedFileCount - damagedFiles.length, "file"),
    ...damagedVolumes.map((at) => `Volume ${at.volume} of ${at.package} is damaged. ${at.reason}`),
    ...andMore(damagedVolumeCount - damagedVolumes.length, "volume"),
    ...damagedListings.map((at) => `${at.name} of ${at.package} is damaged. ${at.reason}`),
    read.volumes > 0 && `Every byte read, and sound: ${formatVolumes(read)}.`,
    presence.volumes > 0 &&
      `Cold, and not read: ${formatVolumes(presence)}. Only presence, size and stored checksum were compared${options.recall ? "." : "; --recall reads them."}`,
    damagedVolumeCount > 0 &&
      `DAMAGED: ${formatCount(damagedVolumeCount, "volume")}, affecting ${damagedFileCount} of ${formatCount(found.files, "file")}. Keep any other copy, and see \`firn repair\`.`,
    damagedListings.length > 0 &&
      "DAMAGED: listings, which a recovery would need. Ask an administrator to run `firn admin check`, which repairs them.",
  ].flatMap((line) => line || []);
  return lines.length > 0 ? lines : ["The selection holds no bytes to check."];
}

/** `firn verify` without --against: has the service check its own volumes. */
export async function verifyStored(target: string, patterns: string[], options: StoredOptions): Promise<void> {
  const { recall, tier } = options;
  const client = connect();
  const job = await client.fixity.verify({ ...parseSelection(target, patterns), recall, tier });
  if (recall) say(`Job ${job.id} waits for the recall and then checks. It goes on if you stop this command.`);
  const found = (await followJob(client, job.id)).result as Verification;
  if (patterns.length > 0 && found.files === 0) {
    throw new FirnError("not-found", `No file matches. \`firn ls -R ${shellWord(target)}\` shows what is there.`);
  }
  const isDamaged = found.damagedVolumeCount > 0 || !!found.damagedListings?.length;
  // Set before printing, since the process exits at once if a reader such as `head` closes the pipe.
  process.exitCode = isDamaged ? EXIT.no : found.coldAgain > 0 ? EXIT.notYet : EXIT.done;
  await (options.json ? printJson([found]) : print(describe(found, options)));
  if (found.coldAgain > 0)
    say(`${formatCount(found.coldAgain, "volume")} went cold before being read. Run the same command again.`);
}
