/** A stand-in for S3's daily pass, which no emulator has. It knows only a template's transitions at 0 days. */

import { GetObjectTaggingCommand, HeadObjectCommand, ListObjectVersionsCommand } from "@aws-sdk/client-s3";
import { ACCOUNT, callAws, type Endpoints } from "./account.ts";
import { type Bucket, s3ClientOf } from "./resources.ts";
import type { Stack } from "./template.ts";

interface Transition {
  region: string;
  bucket: string;
  key?: string;
  version?: string;
  class: string;
}

/** Changes a version's class in place (serve-localstack.py), and tells of it as S3 does. */
async function transition(endpoints: Endpoints, move: Transition): Promise<void> {
  const body = JSON.stringify({ account: ACCOUNT, ...move });
  const response = await fetch(`${endpoints.localstack}/_firn/storage-class`, { method: "POST", body });
  if (response.status !== 204) throw new Error(`LocalStack did not move ${move.key}: ${await response.text()}`);
  const Detail = JSON.stringify({
    bucket: { name: move.bucket },
    object: { key: move.key, "version-id": move.version },
    "destination-storage-class": move.class,
  });
  const entry = { Source: "aws.s3", DetailType: "Object Storage Class Changed", Detail };
  await callAws(endpoints, "events:PutEvents", { Entries: [entry] });
}

/** Returns the keys that it moved. */
export async function lifecyclePass(stack: Stack, endpoints: Endpoints): Promise<string[]> {
  const s3 = s3ClientOf(stack, endpoints);
  const moved: string[] = [];
  for (const { id, LifecycleConfiguration } of stack.all<Bucket>("AWS::S3::Bucket")) {
    const Bucket = stack.attribute(id);
    for (const rule of LifecycleConfiguration?.Rules ?? []) {
      const due = rule.Transitions?.find(({ TransitionInDays }) => TransitionInDays === 0);
      if (!due || rule.Status !== "Enabled") continue;
      const { Versions = [], IsTruncated } = await s3.send(
        new ListObjectVersionsCommand({ Bucket, Prefix: rule.Prefix }),
      );
      if (IsTruncated) throw new Error(`${Bucket} holds more versions than this pass can take.`);
      for (const { Key, VersionId, IsLatest, Size = 0 } of Versions) {
        if (!IsLatest || Size <= Number(rule.ObjectSizeGreaterThan ?? 0)) continue;
        // LocalStack lists every version as STANDARD.
        if ((await s3.send(new HeadObjectCommand({ Bucket, Key, VersionId }))).StorageClass === due.StorageClass)
          continue;
        const { TagSet = [] } = await s3.send(new GetObjectTaggingCommand({ Bucket, Key, VersionId }));
        const lacks = rule.TagFilters?.some(
          (want) => !TagSet.some((has) => has.Key === want.Key && has.Value === want.Value),
        );
        if (lacks) continue;
        await transition(endpoints, {
          region: stack.region,
          bucket: Bucket,
          key: Key,
          version: VersionId,
          class: due.StorageClass,
        });
        moved.push(String(Key));
      }
    }
  }
  s3.destroy();
  return moved;
}
