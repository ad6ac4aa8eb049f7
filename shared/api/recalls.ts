import { z } from "zod";
import { MAX_NAMED_VOLUMES } from "../limits.ts";
import { Selection, StorageState, Tier, VolumeNumber } from "./files.ts";
import { Failure } from "./jobs.ts";

const NamedVolumes = z
  .array(z.object({ package: z.string().max(1024), volumes: z.array(VolumeNumber) }))
  .max(MAX_NAMED_VOLUMES.packages)
  .refine(
    (named) => named.flatMap(({ volumes }) => volumes).length <= MAX_NAMED_VOLUMES.volumes,
    `must name at most ${MAX_NAMED_VOLUMES.volumes} volumes`,
  );

export const RecallRequest = Selection.extend({
  tier: Tier.optional().describe("By default standard"),
  days: z.int().min(1).max(365).optional().describe("How long the files stay readable; by default 7"),
  dryRun: z.boolean().optional().describe("End with the quote, and spend nothing"),
  only: NamedVolumes.optional().describe("Leave out the selection's other volumes"),
});
export type RecallRequest = z.infer<typeof RecallRequest>;

export const Upgrade = z.object({ tier: Tier });

export const Quote = z
  .object({
    files: z.int().describe("In the selection"),
    volumes: z.int(),
    bytes: z.number().describe("Of those volumes"),
    retrieve: z.object({ volumes: z.int(), bytes: z.number() }).describe("Those that have to be restored"),
    downloadBytes: z.number(),
    tiers: z.array(z.object({ tier: Tier, seconds: z.number(), usd: z.number().describe("Download included") })),
    budget: z.object({ usd: z.number(), spent: z.number() }).optional().describe("The month's, before this recall"),
  })
  .meta({ id: "Quote" });
export type Quote = z.infer<typeof Quote>;

export const Recall = z
  .object({
    id: z.int().describe("The number of its job"),
    subject: z.string(),
    owner: z.string(),
    createdAt: z.string(),
    state: z
      .enum(["planning", "quoted", "queued", "recalling", "ready", "expired", "cancelled", "failed"])
      .describe("A dry run ends as quoted"),
    tier: Tier,
    days: z.int(),
    quote: Quote.optional(),
    usd: z.number().describe("What it has been charged"),
    place: z.int().optional().describe("While queued: 1 is next"),
    progress: z.object({ done: z.int(), total: z.int() }).optional().describe("Readable volumes"),
    estimate: z.string().optional().describe("When it should be ready"),
    until: z.string().optional().describe("When the first copy expires; absent if all its volumes are online"),
    lost: z.int().optional().describe("If it failed only in part: how many volumes the store lacks. The others came"),
    note: z.string().optional(),
    failure: Failure.optional(),
  })
  .meta({ id: "Recall" });
export type Recall = z.infer<typeof Recall>;

export const RecallVolume = z.object({ package: z.string(), volume: VolumeNumber, state: StorageState });
export type RecallVolume = z.infer<typeof RecallVolume>;
