/** The API's shapes for verifying a selection of files, and for checking the whole archive. */

import { z } from "zod";
import { Selection, Tier, VolumeNumber } from "./files.ts";

export const VerifyRequest = Selection.extend({
  recall: z.boolean().optional().describe("First recall what is cold, so that every byte is read"),
  tier: Tier.optional().describe("Of that recall"),
});
export type VerifyRequest = z.infer<typeof VerifyRequest>;

const VolumeCount = z.object({ volumes: z.int(), bytes: z.int() });

export const DamagedFile = z.object({
  path: z.string().describe("The full path"),
  problem: z
    .enum(["differs", "missing", "unread"])
    .describe("Its bytes are wrong; its volume is gone; its volume is damaged but cannot be read now"),
});
export type DamagedFile = z.infer<typeof DamagedFile>;

export const DamagedListing = z.object({
  package: z.string(),
  name: z.string().describe("Such as files.jsonl.gz or package.json"),
  reason: z.string(),
});
export type DamagedListing = z.infer<typeof DamagedListing>;

export const Verification = z.object({
  files: z.int().describe("How many were selected"),
  read: VolumeCount.describe("Passed a reading of every byte"),
  presence: VolumeCount.describe("Cold: passed a comparison of presence, size and stored checksum only"),
  coldAgain: z.int().describe("How many of those had been recalled for this check, and were cold again too soon"),
  damagedVolumeCount: z.int(),
  damagedVolumes: z
    .array(z.object({ package: z.string(), volume: VolumeNumber, reason: z.string() }))
    .describe("The first"),
  damagedFileCount: z.int().describe("Among the selected files"),
  damagedFiles: z.array(DamagedFile).describe("The first"),
  damagedListings: z.array(DamagedListing).optional().describe("The first; absent if all are sound"),
});
export type Verification = z.infer<typeof Verification>;

export const CheckRequest = z.object({
  readData: z.boolean().optional().describe("Also read every volume that needs no recall, in the second copy too"),
});
export type CheckRequest = z.infer<typeof CheckRequest>;

export const CheckFinding = z.object({
  problem: z
    .enum(["missing", "damaged", "differs", "unchecked"])
    .describe("It is not there; it is not as written; two records of it disagree; the store kept failing on it"),
  place: z.enum(["bucket", "table", "second copy"]),
  subject: z.string().describe("An object's key, or what the table holds"),
  package: z.string().optional(),
  reason: z.string(),
  mend: z.string().describe("What to do about it, or what the check has done"),
  repaired: z.boolean(),
});
export type CheckFinding = z.infer<typeof CheckFinding>;

const CheckedVolumes = z.object({ read: VolumeCount, presence: VolumeCount });

export const CheckReport = z.object({
  packages: z.int(),
  journalEntries: z.int(),
  tagPages: z.int(),
  volumes: CheckedVolumes.describe(
    "The sound ones: read whole, or only compared by presence, size and stored checksum",
  ),
  copies: CheckedVolumes.describe("The same for the volumes of the second copy"),
  findingCount: z.int().describe("Repaired ones included"),
  repairedCount: z.int(),
  findings: z.array(CheckFinding).describe("The first; the service's log has all"),
});
export type CheckReport = z.infer<typeof CheckReport>;
