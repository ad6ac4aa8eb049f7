import { GetObjectCommand } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import type { SignedRequest } from "../../../shared/api/files.ts";
import type { Part } from "../../../shared/api/uploads.ts";
import { attachment } from "../attachment.ts";
import { checkRange, checkUrlSeconds } from "../object-checks.ts";
import type { Multipart, ObjectRef, SignReadOptions } from "../object-store.ts";
import { type Bucket, locate, rangeHeader } from "./bucket.ts";
import { partCommand } from "./multiparts.ts";

/** The headers stay headers: by default the presigner moves a checksum to the query, where S3 may ignore it. */
async function presign(
  headers: Record<string, string>,
  seconds: number,
  sign: (options: Parameters<typeof getSignedUrl>[2]) => Promise<string>,
): Promise<SignedRequest> {
  checkUrlSeconds(seconds);
  const start = Math.floor(Date.now() / 1000) * 1000;
  const names = new Set(Object.keys(headers));
  const url = await sign({
    expiresIn: seconds,
    signingDate: new Date(start),
    signableHeaders: names,
    unhoistableHeaders: names,
  });
  return { url, headers, expiresAt: new Date(start + seconds * 1000).toISOString() };
}

export async function signPart(bucket: Bucket, upload: Multipart, part: Part, seconds: number): Promise<SignedRequest> {
  const command = partCommand(bucket, upload, part);
  const headers = {
    "content-length": String(part.size),
    "x-amz-checksum-sha256": String(command.input.ChecksumSHA256),
  };
  return presign(headers, seconds, (options) => getSignedUrl(bucket.client, command, options));
}

export async function signRead(
  bucket: Bucket,
  ref: ObjectRef,
  { range, seconds, saveAs }: SignReadOptions,
): Promise<SignedRequest> {
  if (range) checkRange(range);
  const headers: Record<string, string> = range ? { range: rangeHeader(range) } : {};
  const command = new GetObjectCommand({
    ...locate(bucket, ref),
    Range: headers.range,
    // Users' bytes must never be shown as a page.
    ResponseContentType: "application/octet-stream",
    ResponseContentDisposition: attachment(saveAs),
  });
  return presign(headers, seconds, (options) => getSignedUrl(bucket.client, command, options));
}
