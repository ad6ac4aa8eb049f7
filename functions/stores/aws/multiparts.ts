import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListMultipartUploadsCommand,
  ListPartsCommand,
  type Part as StoredPart,
  UploadPartCommand,
  UploadPartCopyCommand,
} from "@aws-sdk/client-s3";
import type { Part } from "../../../shared/api/uploads.ts";
import { FirnError } from "../../../shared/errors.ts";
import { MAX_PART_BYTES, MAX_PARTS } from "../../../shared/limits.ts";
import { checkPart, checkRange, checkWhole } from "../object-checks.ts";
import type { ByteRange, Multipart, ObjectInfo, ObjectRef, WriteOptions } from "../object-store.ts";
import {
  answerFor,
  type Bucket,
  checksumOf,
  conditionOf,
  ignoreMissing,
  locate,
  rangeHeader,
  versionOf,
} from "./bucket.ts";

type UploadRef = Pick<Multipart, "key" | "id">;

const locateUpload = (bucket: Bucket, { key, id }: UploadRef) => ({ ...locate(bucket, { key }), UploadId: id });
const hexOf = (base64 = ""): string => Buffer.from(base64, "base64").toString("hex");

/** S3 checks the parts' SHA-256 only if the algorithm is declared here. */
export async function createMultipart(bucket: Bucket, key: string, partSize: number): Promise<Multipart> {
  checkWhole("The part size", partSize, 1, MAX_PART_BYTES);
  const command = new CreateMultipartUploadCommand({
    ...locate(bucket, { key }),
    ChecksumAlgorithm: "SHA256",
    ChecksumType: "COMPOSITE",
  });
  const { UploadId } = await answerFor(key, bucket.client.send(command));
  if (!UploadId) throw new FirnError("internal", `S3 gave no upload id for ${key}.`);
  return { key, id: UploadId, partSize };
}

export function partCommand(bucket: Bucket, upload: Multipart, part: Part, body?: Uint8Array): UploadPartCommand {
  checkPart(upload, part);
  return new UploadPartCommand({
    ...locateUpload(bucket, upload),
    PartNumber: part.number,
    ContentLength: part.size,
    ChecksumSHA256: Buffer.from(part.sha256, "hex").toString("base64"),
    Body: body,
  });
}

export async function putPart(bucket: Bucket, upload: Multipart, number: number, body: Uint8Array): Promise<void> {
  const part = { number, size: body.length, sha256: hexOf(checksumOf(body)) };
  await answerFor(upload.key, bucket.client.send(partCommand(bucket, upload, part, body)));
}

export async function copyPart(
  bucket: Bucket,
  upload: Multipart,
  number: number,
  source: ObjectRef,
  range: ByteRange,
): Promise<void> {
  checkRange(range);
  const { Bucket, Key, VersionId } = locate(bucket, source);
  const path = [Bucket, ...Key.split("/")].map(encodeURIComponent).join("/");
  const command = new UploadPartCopyCommand({
    ...locateUpload(bucket, upload),
    PartNumber: number,
    CopySource: VersionId ? `${path}?versionId=${encodeURIComponent(VersionId)}` : path,
    CopySourceRange: rangeHeader(range),
  });
  await answerFor(Key, bucket.slowCallClient.send(command));
}

async function storedParts(bucket: Bucket, upload: UploadRef): Promise<StoredPart[]> {
  const parts: StoredPart[] = [];
  let marker: string | undefined;
  do {
    const command = new ListPartsCommand({ ...locateUpload(bucket, upload), PartNumberMarker: marker });
    const page = await answerFor(upload.key, bucket.client.send(command));
    parts.push(...(page.Parts ?? []));
    marker = page.IsTruncated ? page.NextPartNumberMarker : undefined;
  } while (marker);
  return parts;
}

export async function listParts(bucket: Bucket, upload: Multipart): Promise<Part[]> {
  const parts = await storedParts(bucket, upload);
  return parts.map(({ PartNumber = 0, Size = 0, ChecksumSHA256 }) => ({
    number: PartNumber,
    size: Size,
    sha256: hexOf(ChecksumSHA256),
  }));
}

/**
 * Clients send parts straight to S3, so its listing is the only list of them. Naming each part's ETag and checksum
 * makes the call fail if one is replaced meanwhile; whether they are the right parts is for verification to say.
 */
export async function completeMultipart(
  bucket: Bucket,
  upload: Multipart,
  count: number,
  options?: WriteOptions,
): Promise<ObjectInfo> {
  const { key, partSize } = upload;
  checkWhole("The number of parts", count, 1, MAX_PARTS);
  const parts = (await storedParts(bucket, upload)).slice(0, count);
  let size = 0;
  // S3 takes parts of unequal sizes, and may answer a gap with a 500.
  for (let number = 1; number <= count; number++) {
    const { PartNumber, Size = 0 } = parts[number - 1] ?? {};
    if (PartNumber !== number) throw new FirnError("invalid", `Part ${number} of ${key} has not arrived.`);
    checkWhole(`The size of part ${number} of ${key}`, Size, number < count ? partSize : 0, partSize);
    size += Size;
  }
  const command = new CompleteMultipartUploadCommand({
    ...locateUpload(bucket, upload),
    ...conditionOf(options),
    ChecksumType: "COMPOSITE",
    MpuObjectSize: size,
    MultipartUpload: {
      Parts: parts.map(({ PartNumber, ETag, ChecksumSHA256 }) => ({ PartNumber, ETag, ChecksumSHA256 })),
    },
  });
  const answer = await answerFor(key, bucket.slowCallClient.send(command));
  return { key, version: versionOf(key, answer), size, checksum: answer.ChecksumSHA256 };
}

export async function abortMultipart(bucket: Bucket, upload: UploadRef): Promise<void> {
  const command = new AbortMultipartUploadCommand(locateUpload(bucket, upload));
  await answerFor(upload.key, bucket.client.send(command)).catch(ignoreMissing);
}

export async function* listMultiparts(bucket: Bucket, prefix: string): AsyncGenerator<UploadRef> {
  for (let markers = {}; ; ) {
    const command = new ListMultipartUploadsCommand({ Bucket: bucket.name, Prefix: prefix, ...markers });
    const page = await answerFor(prefix, bucket.client.send(command));
    for (const { Key, UploadId } of page.Uploads ?? []) if (Key && UploadId) yield { key: Key, id: UploadId };
    if (!page.IsTruncated) return;
    markers = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
  }
}
