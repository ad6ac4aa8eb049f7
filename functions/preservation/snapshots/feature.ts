import type { Feature } from "../../core/feature.ts";
import { snapshotIfDue, snapshotJob } from "./take-snapshot.ts";

export const SNAPSHOTS: Feature = { jobs: [snapshotJob], chores: [snapshotIfDue] };
