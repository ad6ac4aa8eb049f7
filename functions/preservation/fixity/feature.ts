import type { Feature } from "../../core/feature.ts";
import { scrubJob, startScrub } from "./scrub.ts";
import { verifyJob } from "./verify.ts";

export const FIXITY: Feature = { jobs: [verifyJob, scrubJob], chores: [startScrub] };
