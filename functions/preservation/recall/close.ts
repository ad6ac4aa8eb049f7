/**
 * The job that runs after a recall has ended: it refunds, sends the "Recall Ready" event, and removes rows. It is a
 * job of its own, so that nothing here can fail or delay the recall.
 */

import { messageOf } from "../../../shared/errors.ts";
import { volumesOfJob } from "../../core/folders/selection.ts";
import { getJob, type JobKind } from "../../core/jobs/job.ts";
import type { Service } from "../../core/service.ts";
import { drop, scanRows } from "../../stores/rows.ts";
import { refund } from "./budget.ts";
import type { RecallJob } from "./records.ts";

/** The waits double from a second up, so this is about 18 hours in all. */
const MAX_ANNOUNCEMENTS = 17;

/** Sends the event. Returns false if that failed and should be tried again. */
async function announce(service: Service, job: RecallJob, tries: number): Promise<boolean> {
  try {
    const { id, owner, subject, result } = job;
    await service.announce("Recall Ready", { recall: id, owner, subject, ...(result as object) });
    return true;
  } catch (error) {
    const last = tries + 1 >= MAX_ANNOUNCEMENTS;
    service.log[last ? "error" : "info"]("recall not announced", { job: job.id, reason: messageOf(error) });
    return last;
  }
}

export const closeRecallJob: JobKind<{ recall: number }, { tries: number; told: boolean }> = {
  name: "close-recall",
  internal: true,
  transient: true,
  async run(service, step) {
    const job = (await getJob(service.table, step.job.input.recall)) as RecallJob | undefined;
    if (!job) return { result: null };
    const { tries = 0, told = job.state !== "done" || !!job.input.dryRun } = step.job.checkpoint ?? {};
    if (job.state !== "done") await refund(service, job);
    const checkpoint = { tries: tries + 1, told: told || (await announce(service, job, tries)) };
    if (!checkpoint.told) return { checkpoint, waitSeconds: 2 ** tries };
    await step.save(checkpoint);
    for await (const rows of scanRows(service.table, volumesOfJob(job.id))) {
      await service.table.batch(rows.map(drop));
      if (step.timeIsUp()) return { checkpoint };
    }
    return { result: null };
  },
};
