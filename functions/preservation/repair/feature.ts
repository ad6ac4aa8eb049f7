import type { Feature } from "../../core/feature.ts";
import { repairJob } from "./repair-volume.ts";
import { abandonRepairJob } from "./uploads.ts";

export const REPAIR: Feature = { jobs: [repairJob, abandonRepairJob] };
