import type { Service } from "../service.ts";
import type { JobKind, JobRecord } from "./job.ts";

export type AnyKind = JobKind<unknown, unknown>;

/** Undefined for a job that a newer Firn started. */
export function kindOf({ features }: Service, job: JobRecord): AnyKind | undefined {
  return features.flatMap(({ jobs = [] }) => jobs).find(({ name }) => name === job.kind) as AnyKind | undefined;
}
