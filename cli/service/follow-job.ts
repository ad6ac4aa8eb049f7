import type { Job } from "../../shared/api/jobs.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { Progress } from "../terminal/progress.ts";

/** Waits for a job, with a progress bar for each of its phases. */
export async function followJob(client: FirnClient, id: number): Promise<Job> {
  let shown: { phase: string; bar: Progress } | undefined;
  try {
    return await client.waitForJob(id, ({ progress }) => {
      if (!progress) return;
      const { phase, unit, total, done } = progress;
      const label = phase.charAt(0).toUpperCase() + phase.slice(1);
      if (shown?.phase !== phase) shown = { phase, bar: new Progress(label, unit, total) };
      shown.bar.set(done);
    });
  } finally {
    shown?.bar.end();
  }
}
