import type { Feature } from "../../core/feature.ts";
import { extract, MAX_EXTRACTION_MS } from "./extract.ts";

export const EXTRACTION: Feature = { extractor: { maxMs: MAX_EXTRACTION_MS, extract } };
