import { rewriteJob, startRewrites } from "../descriptions/rewrite.ts";
import type { Feature } from "../feature.ts";

export const HEADINGS: Feature = { jobs: [rewriteJob], chores: [startRewrites] };
