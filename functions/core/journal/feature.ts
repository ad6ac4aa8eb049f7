import type { Feature } from "../feature.ts";
import { DISMISSAL_ENTRIES } from "./set-aside.ts";

export const JOURNAL: Feature = { entries: [DISMISSAL_ENTRIES] };
