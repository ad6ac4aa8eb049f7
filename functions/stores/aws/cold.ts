/** Tags for the lifecycle rule, restores, and Object Lock. */

import {
  GetObjectRetentionCommand,
  PutObjectRetentionCommand,
  PutObjectTaggingCommand,
  RestoreObjectCommand,
} from "@aws-sdk/client-s3";
import { FirnError } from "../../../shared/errors.ts";
import type { ObjectRef, RestoreOptions, RestoreReply } from "../object-store.ts";
import { answerFor, type Bucket, locate, s3Failure } from "./bucket.ts";
import { COLD_TAG } from "./cold-tag.ts";
import { nameOf } from "./failures.ts";

const TIERS = { bulk: "Bulk", standard: "Standard", expedited: "Expedited" } as const;

const REPLIES: Record<string, RestoreReply> = {
  RestoreAlreadyInProgress: "in-progress",
  GlacierExpeditedRetrievalNotAvailable: "no-capacity",
  InvalidObjectState: "not-cold",
  ObjectAlreadyInActiveTierError: "not-cold",
};

/** The tag stays on, since S3 looks at it again when it makes the move. */
export async function markCold(bucket: Bucket, ref: ObjectRef): Promise<void> {
  const Tagging = { TagSet: [{ Key: COLD_TAG.key, Value: COLD_TAG.value }] };
  await answerFor(ref.key, bucket.client.send(new PutObjectTaggingCommand({ ...locate(bucket, ref), Tagging })));
}

export async function restoreObject(
  bucket: Bucket,
  ref: ObjectRef,
  { tier, days }: RestoreOptions,
): Promise<RestoreReply> {
  const RestoreRequest = { Days: days, GlacierJobParameters: { Tier: TIERS[tier] } };
  try {
    const answer = await bucket.client.send(new RestoreObjectCommand({ ...locate(bucket, ref), RestoreRequest }));
    return answer.$metadata.httpStatusCode === 200 ? "restored" : "started";
  } catch (error) {
    const reply = REPLIES[nameOf(error)];
    if (reply) return reply;
    if (nameOf(error) !== "InvalidArgument") throw s3Failure(ref.key, error);
    throw new FirnError("invalid", `S3 does not restore ${ref.key} at the ${tier} tier.`, { cause: error });
  }
}

/** Compliance mode, which not even the account's root can lift. S3 refuses a shorter date, so the one there is read first. */
export async function lockObject(bucket: Bucket, ref: ObjectRef, until: string): Promise<void> {
  const object = locate(bucket, ref);
  const current = await bucket.client.send(new GetObjectRetentionCommand(object)).catch((error) => {
    if (nameOf(error) !== "NoSuchObjectLockConfiguration") throw s3Failure(ref.key, error);
  });
  const RetainUntilDate = new Date(Math.ceil(Date.parse(until) / 1000) * 1000);
  if (current?.Retention?.RetainUntilDate && current.Retention.RetainUntilDate >= RetainUntilDate) return;
  const Retention = { Mode: "COMPLIANCE", RetainUntilDate } as const;
  await answerFor(ref.key, bucket.client.send(new PutObjectRetentionCommand({ ...object, Retention })));
}
