/** The queue of batches for the table's copy of each file's tags. It is declared here because a restored page joins it. */

import { type Put, put } from "../../stores/rows.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import type { PendingTags } from "./records.ts";

/** Batches that are in effect, and of which only `done` pages are in the files' rows. */
export const UNCOPIED_BATCHES = partition("tag-copy#queue").rows<PendingTags>();

export const queueTagCopy = (tags: PendingTags): Put<PendingTags> => put(keyIn(UNCOPIED_BATCHES, tags.batch), tags);
