import type { Change } from "../journal/changes.ts";
import { partition } from "../stores/schema.ts";

/** The ids of packages whose table-of-contents.txt may have an outdated heading. */
export const STALE_HEADINGS = partition("stale-headings").rows<string>();

export const changesHeading = ({ type }: Change): boolean => ["described", "moved", "linked", "shared"].includes(type);
