import type { Feature } from "../feature.ts";
import { PACKAGE_ENTRIES } from "./entries.ts";
import { relistIfOutdated, relistJob } from "./layout.ts";

export const SEALED_PACKAGES: Feature = { jobs: [relistJob], chores: [relistIfOutdated], entries: [PACKAGE_ENTRIES] };
