import { z } from "zod";

export const Failure = z.object({ code: z.string(), message: z.string() }).meta({ id: "Failure" });
export type Failure = z.infer<typeof Failure>;

export const JobProgress = z.object({ phase: z.string(), done: z.number(), total: z.number(), unit: z.string() });
export type JobProgress = z.infer<typeof JobProgress>;

export const Job = z
  .object({
    id: z.int(),
    kind: z.string(),
    subject: z.string().describe("What it works on, for people"),
    owner: z.string(),
    state: z.enum(["queued", "running", "done", "failed", "cancelled"]),
    createdAt: z.string(),
    updatedAt: z.string(),
    progress: JobProgress.optional(),
    result: z.unknown().optional(),
    failure: Failure.optional(),
    cancelledBy: z.string().optional().describe("Who asked for it to be cancelled. It stops once it has cleaned up"),
  })
  .meta({ id: "Job" });
export type Job = z.infer<typeof Job>;

export const CancelledJob = Job.extend({ note: z.string().optional().describe("What becomes of its work") }).meta({
  id: "CancelledJob",
});
export type CancelledJob = z.infer<typeof CancelledJob>;
