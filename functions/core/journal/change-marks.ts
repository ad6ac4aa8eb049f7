/** Rows that are written again with each change of a sort. Their revisions tell a reader whether what it made is still current. */

import type { Put } from "../../stores/rows.ts";
import { put } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { partition } from "../../stores/schema.ts";

/** Whatever may change what a search or a catalog shows. */
export const CHANGED = partition("changes").row<null>("content");
/** Whatever may hide a package from someone. */
export const ACCESS_CHANGED = partition("changes").row<null>("access");
/** A volume went cold, or is coming or has come back. */
export const STORAGE_CHANGED = partition("changes").row<null>("storage");

export const touch = (key: RowKey<null>): Put<null> => put(key, null);
