import { checkJob, startMonthlyCheck } from "../check/check.ts";
import type { Capability } from "../jobs/job.ts";
import { auditJob, startAudit } from "./audit.ts";
import { verifyJob } from "./verify.ts";

export const FIXITY: Capability = { jobs: [verifyJob, auditJob, checkJob], chores: [startAudit, startMonthlyCheck] };
