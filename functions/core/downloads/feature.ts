import type { Feature } from "../feature.ts";
import { expireCopies } from "./copies.ts";

export const DOWNLOADS: Feature = { chores: [expireCopies] };
