import type { Feature } from "../feature.ts";
import { repairJob } from "./repair-volume.ts";
import { abandonRepairJob } from "./uploads.ts";

export const REPAIR: Feature = { jobs: [repairJob, abandonRepairJob] };
