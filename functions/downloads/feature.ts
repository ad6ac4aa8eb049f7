import type { Feature } from "../feature.ts";
import { expireCopies } from "../packages/copies.ts";

export const DOWNLOADS: Feature = { chores: [expireCopies] };
