/** A package's own volumes and their second copies. Those that it borrows are checked with their lenders. */

import type { CheckReport } from "../../../shared/api/fixity.ts";
import { shellWord } from "../../../shared/text/messages.ts";
import { packagePrefix, sixDigits } from "../../core/format/keys.ts";
import { MISSING } from "../../core/packages/presence.ts";
import { type VerifiedVolume, volumesOf } from "../../core/packages/records.ts";
import { getVolumes } from "../../core/packages/volumes.ts";
import { queryRows } from "../../stores/rows.ts";
import {
  type CheckOptions,
  checkVolume,
  examineObject,
  type PausedRead,
  type VolumeVerdict,
} from "../fixity/check-volume.ts";
import { startMirroring } from "../mirror/mirror-package.ts";
import { badCopyVersion, canBeCopiedAgain, markCopyBad, mirrorOf } from "../mirror/mirror-volume.ts";
import type { Fault, Subject } from "./run.ts";
import type { PackageRun, Stage } from "./stage.ts";

interface Cursor {
  /** Volume numbers may have gaps, so this is the first that is still to be looked for. */
  number: number;
  paused?: PausedRead;
}

/** Returns how far the reading has come, if it had to stop. */
type VolumeCheck = (run: PackageRun, volume: VerifiedVolume, control: CheckOptions) => Promise<PausedRead | undefined>;

function eachVolume(place: Subject["place"], check: VolumeCheck): Stage<Cursor> {
  return {
    place,
    subject: (id, at) => `${packagePrefix(id)}volumes/${at ? sixDigits(at.number) : ""}`,
    skip: (at) => at && { number: at.number + 1 },
    async run(run, at) {
      const { service, pack, msLeft, timeIsUp, readData } = run;
      const [row] = await queryRows(service.table, volumesOf(pack.id), { from: sixDigits(at?.number ?? 0), limit: 1 });
      if (!row) return undefined;
      const { number } = row.value;
      // The cursor names a volume before it is touched, so that a failure is reported for the right one.
      if (number !== at?.number) return { number };
      const control = { from: at.paused, msLeft, timeIsUp, presenceOnly: !readData };
      const paused = row.value.state === "verified" ? await check(run, row.value, control) : undefined;
      return paused ? { number, paused } : { number: number + 1 };
    },
  };
}

function count(counts: CheckReport["volumes"], { how, size }: VolumeVerdict & { is: "sound" }): void {
  counts[how].volumes++;
  counts[how].bytes += size;
}

const faultOf = ({ key }: VerifiedVolume, reason: string): Pick<Fault, "problem" | "subject" | "reason"> => ({
  problem: reason === MISSING ? "missing" : "damaged",
  subject: key,
  reason,
});

export const VOLUMES = eachVolume("bucket", async ({ service, actor, pack, report, found }, volume, control) => {
  const verdict = await checkVolume(service, actor, { package: pack.id, volume: volume.number }, control);
  if (verdict.is === "paused") return verdict.paused;
  if (verdict.is === "sound") count(report.volumes, verdict);
  if (verdict.is !== "damaged") return undefined;
  const id = shellWord(pack.id);
  const hasCopy = service.mirror && volume.mirror;
  const repair = hasCopy ? `\`firn repair ${id}\`` : `\`firn repair ${id} --from DIR\` with the original files`;
  const mend = `Run ${repair}. \`firn verify ${id}\` names the files that are affected.`;
  await found({ ...faultOf(volume, verdict.reason), place: "bucket", mend });
  return undefined;
});

/** What it takes to make a copy again whose original cannot be read now. */
function copyMend(id: string, { damage }: VerifiedVolume): string {
  return damage
    ? `It is copied again once the original is sound: run \`firn repair ${shellWord(id)} --from DIR\` with the original files.`
    : `It is copied again once the original can be read: run \`firn recall ${shellWord(id)}\`.`;
}

/** A copy that has gone bad stays a finding for as long as it takes a person to have it made again. */
async function checkBadCopy({ service, pack, learnt, found }: PackageRun, volume: VerifiedVolume): Promise<undefined> {
  if ((await badCopyVersion(service, { package: pack.id, volume: volume.number })) === undefined) return undefined;
  learnt.needsCopying = true;
  if (canBeCopiedAgain(service, volume)) return undefined;
  const reason = "It was found bad, and has not been made again.";
  await found({ ...faultOf(volume, reason), place: "second copy", mend: copyMend(pack.id, volume) });
  return undefined;
}

export const COPIED_VOLUMES = eachVolume("second copy", async (run, volume, control) => {
  const { service, pack } = run;
  const copy = volume.mirror;
  if (!copy) return checkBadCopy(run, volume);
  const expected = { ...volume, version: copy.version, storeChecksum: copy.storeChecksum };
  const verdict = await examineObject(mirrorOf(service), service.now(), expected, control);
  if (verdict.is === "paused") return verdict.paused;
  if (verdict.is === "sound") count(run.report.copies, verdict);
  if (verdict.is !== "damaged") return undefined;
  const at = { package: pack.id, volume: volume.number };
  const [current] = await getVolumes(service.table, [at]);
  // It has been marked bad or replaced meanwhile.
  if (current?.mirror?.version !== copy.version) return undefined;
  const fault = { ...faultOf(volume, verdict.reason), place: "second copy" } as const;
  const stillExists = await run.found({ ...fault, mend: copyMend(pack.id, current) });
  if (!stillExists) return undefined;
  await markCopyBad(service, at, copy.version);
  run.learnt.needsCopying = true;
  if (canBeCopiedAgain(service, current))
    run.repaired(fault, "It no longer counts as a copy, and is being made again.");
  return undefined;
});

/** Comes last, since a job that started earlier would pass over the copies that were marked bad after it. */
export const RESTART_MIRROR: Stage<never> = {
  place: "second copy",
  subject: packagePrefix,
  async run({ service, pack, learnt }) {
    if (learnt.needsCopying) await startMirroring(service, pack);
    return undefined;
  },
};
