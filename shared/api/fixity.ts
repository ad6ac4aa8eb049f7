import { z } from "zod";
import { Selection, Tier, VolumeNumber } from "./files.ts";

export const VerifyRequest = Selection.extend({
  recall: z.boolean().optional().describe("First recall what is cold, so that every byte is read"),
  tier: Tier.optional().describe("Of that recall"),
});
export type VerifyRequest = z.infer<typeof VerifyRequest>;

const Checked = z.object({ volumes: z.int(), bytes: z.int() });

export const DamagedFile = z.object({
  path: z.string().describe("The full path"),
  problem: z
    .enum(["differs", "missing", "unread"])
    .describe("Its bytes are wrong; its volume is gone; its volume is damaged but cannot be read now"),
});
export type DamagedFile = z.infer<typeof DamagedFile>;

export const Verification = z.object({
  files: z.int().describe("How many were selected"),
  read: Checked.describe("Passed a reading of every byte"),
  presence: Checked.describe("Cold: passed a comparison of presence, size and stored checksum only"),
  coldAgain: z.int().describe("How many of those had been recalled for this check, and were cold again too soon"),
  damagedVolumeCount: z.int(),
  damagedVolumes: z
    .array(z.object({ package: z.string(), volume: VolumeNumber, reason: z.string() }))
    .describe("The first"),
  damagedFileCount: z.int().describe("Among the selected files"),
  damagedFiles: z.array(DamagedFile).describe("The first"),
});
export type Verification = z.infer<typeof Verification>;
