import type { Feature } from "../../core/feature.ts";
import { auditJob, startAudit } from "./audit.ts";
import { verifyJob } from "./verify.ts";

export const FIXITY: Feature = { jobs: [verifyJob, auditJob], chores: [startAudit] };
