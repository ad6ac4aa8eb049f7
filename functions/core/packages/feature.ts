import type { Feature } from "../feature.ts";
import { PACKAGE_ENTRIES } from "./entries.ts";

export const SEALED_PACKAGES: Feature = { entries: [PACKAGE_ENTRIES] };
