import type { Feature } from "../../core/feature.ts";
import { rewriteJob, startRewrites } from "./rewrite.ts";

export const HEADINGS: Feature = { jobs: [rewriteJob], chores: [startRewrites] };
