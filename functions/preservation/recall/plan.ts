/** A recall's own job: it finds the volumes, quotes and charges. Then it sleeps, and the dispatcher ends it. */

import type { Quote } from "../../../shared/api/recalls.ts";
import { FirnError } from "../../../shared/errors.ts";
import { DAY_MS } from "../../../shared/units.ts";
import { collectVolumes, type SelectionProgress, volumesOfJob } from "../../core/folders/selection.ts";
import type { JobKind, Step } from "../../core/jobs/job.ts";
import { currentVolumes, stateOf, type VolumeRef, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import { drop, dropRows, getRow, replace, scanRows } from "../../stores/rows.ts";
import { budgetFor, charge } from "./budget.ts";
import { wakeDispatcher } from "./dispatch.ts";
import { checkTier, priceOf, quoteTiers, totalOf, withVolume } from "./quote.ts";
import { isGoingCold, staysReadable } from "./readable.ts";
import { type RecallInput, type RetrievalSize, recallKey } from "./records.ts";

/** The sums for the quote, as far as they have been counted. */
interface VolumeTotals {
  /** The name of the last volume that was counted. */
  after?: string;
  volumes: number;
  bytes: number;
  /** The volumes that are not readable, including those that are already being restored. */
  awaited: number;
  /** The volumes that this recall must pay to restore. */
  load: RetrievalSize;
  done?: boolean;
}

type PlanProgress = { found: SelectionProgress; tally?: VolumeTotals };

/** The names of the volumes that a request is narrowed to. */
export function namedVolumes(only: RecallInput["only"]): Set<string> | undefined {
  return (
    only && new Set(only.flatMap((one) => one.volumes.map((volume) => volumeName({ package: one.package, volume }))))
  );
}

async function sumVolumes(service: Service, step: Step<RecallInput, PlanProgress>): Promise<VolumeTotals> {
  const tally: VolumeTotals = { volumes: 0, bytes: 0, awaited: 0, load: {}, ...step.job.checkpoint?.tally };
  if (tally.done) return tally;
  const named = namedVolumes(step.job.input.only);
  const isWanted = (at: VolumeRef): boolean => named?.has(volumeName(at)) ?? true;
  for await (const rows of scanRows(service.table, volumesOfJob(step.job.id), { after: tally.after })) {
    await service.table.batch(rows.filter(({ value }) => !isWanted(value)).map(drop));
    const wanted = rows.map(({ value }) => value).filter(isWanted);
    const volumes = await currentVolumes(service, wanted);
    for (const at of wanted) {
      const volume = volumes.get(volumeName(at));
      tally.after = volumeName(at);
      tally.volumes++;
      if (!volume) continue;
      tally.bytes += volume.size;
      if (!staysReadable(volume, service.now())) tally.awaited++;
      if (stateOf(volume, service.now()) === "cold" || isGoingCold(volume, service.now()))
        tally.load = withVolume(tally.load, volume.storage?.coldClass ?? service.settings.coldClass, volume.size);
    }
    if (step.timeIsUp()) return tally;
  }
  return { ...tally, done: true };
}

export const recallJob: JobKind<RecallInput, PlanProgress> = {
  name: "recall",
  async run(service, step) {
    const { table, settings } = service;
    const { id, input, checkpoint, subject } = step.job;
    const found = checkpoint?.found.done
      ? checkpoint.found
      : await collectVolumes(table, { id, ...input }, step.timeIsUp, checkpoint?.found);
    if (!found.done) return { checkpoint: { found } };
    if (found.files === 0 && input.selection.patterns?.length)
      throw new FirnError("not-found", `No file matches ${subject}. \`firn ls -R\` shows what is there.`);
    const tally = await sumVolumes(service, step);
    const progress = { found, tally };
    if (!tally.done) return { checkpoint: progress };

    const row = await getRow(table, recallKey(id));
    if (!row) throw new FirnError("internal", `Recall ${id} has no record.`);
    let { plan } = row.value;
    if (!plan) {
      const { volumes, bytes, load, awaited } = tally;
      const downloadBytes = Math.min(found.bytes, bytes);
      const tiers = quoteTiers(settings, load, awaited, downloadBytes);
      const budget = await budgetFor(service, step.job);
      const quote: Quote = {
        files: found.files,
        volumes,
        bytes,
        retrieve: totalOf(load),
        downloadBytes,
        tiers,
        budget,
      };
      plan = { quote, load };
      checkTier(settings, row.value.tier, load);
      if (!input.dryRun) await charge(service, step.job, priceOf(settings, row.value.tier, load, downloadBytes));
      // The write fails if the tier was upgraded meanwhile. The next step then works out the price again.
      if (!(await step.commit(progress, [replace(row, { ...row.value, plan })]))) return { checkpoint: progress };
    }
    if (input.dryRun) {
      await dropRows(table, volumesOfJob(id));
      return { result: plan.quote };
    }
    await wakeDispatcher(service);
    return { checkpoint: progress, waitSeconds: DAY_MS / 1000 };
  },
  /** The rows of a recall that is not a dry run are removed by its close job. */
  async onFailure({ table }, { id, input }) {
    if (input.dryRun) await dropRows(table, volumesOfJob(id));
  },
};
