import type { Feature } from "../feature.ts";
import { ACCESS_ENTRIES } from "./entries.ts";

export const ACCESS: Feature = { entries: [ACCESS_ENTRIES] };
