import type { Change } from "../journal/changes.ts";
import type { RowSet } from "../stores/rows.ts";

/** The ids of packages whose table-of-contents.txt may have an outdated heading. */
export const STALE_HEADINGS: RowSet<string> = { pk: "stale-headings", prefix: "" };

export const changesHeading = ({ type }: Change): boolean => ["described", "moved", "linked", "shared"].includes(type);
