/** The API's shapes for storage status, freezing, retention, deletion and rebuilding the table. */

import { z } from "zod";
import { Instant } from "./access.ts";
import { Cursor, Selection } from "./files.ts";
import { Failure } from "./jobs.ts";

const Amount = z.object({ files: z.int(), bytes: z.int() });

export const StatusQuery = Selection.extend({ cursor: Cursor });

/** One page of a selection's status. Add up the counts of all pages to get the whole. */
export const Status = z
  .object({
    online: Amount,
    cold: Amount,
    recalling: Amount,
    recalled: Amount,
    notYetCold: Amount.describe("Online, in volumes that are big enough to go cold"),
    damaged: Amount.describe("In volumes that failed a check"),
    until: z.string().optional().describe("When the first recalled file goes cold again"),
    next: z.string().optional(),
  })
  .meta({ id: "Status" });
export type Status = z.infer<typeof Status>;

export const Frozen = z.object({
  cold: z.int().describe("Volumes that are cold now"),
  pending: z.int().describe("Volumes that go at the store's next pass"),
  small: z.int().describe("Volumes that are too small to go"),
  foreign: z.int().describe("Volumes that are not the caller's to send"),
});
export type Frozen = z.infer<typeof Frozen>;

export const Retention = z.object({ keepUntil: Instant });

export const DeletionPreview = z
  .object({
    refusal: Failure.optional(),
    linkedFrom: z.array(z.string()).describe("The owner's packages whose links will lead to the tombstone"),
    earlyDeletionUsd: z.number().describe("What the store bills for cold volumes that have not stayed their minimum"),
  })
  .meta({ id: "DeletionPreview" });
export type DeletionPreview = z.infer<typeof DeletionPreview>;

const FindingList = z.object({ count: z.int(), first: z.array(z.string()) });

export const Rebuilt = z.object({
  packages: z.int(),
  restored: z.int().describe("Packages that the table lacked"),
  deleted: z.int(),
  orphaned: FindingList.describe("Objects that belong to no package or upload"),
  missing: FindingList.describe("Objects that a package names, and the bucket lacks"),
  problems: FindingList,
  setAside: FindingList.optional().describe("Journal entries that can never be applied"),
});
export type Rebuilt = z.infer<typeof Rebuilt>;
