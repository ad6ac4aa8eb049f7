import type { Feature } from "../../core/feature.ts";
import { checkJob, startMonthlyCheck } from "./check.ts";

export const CHECK: Feature = { jobs: [checkJob], chores: [startMonthlyCheck] };
