import type { Feature } from "../../core/feature.ts";
import { rebuildJob } from "./rebuild.ts";
import { rebuildIfBehind } from "./start.ts";

export const REBUILD: Feature = { jobs: [rebuildJob], chores: [rebuildIfBehind] };
