import { DynamoDBClient, type DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import { S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import { SQSClient, type SQSClientConfig } from "@aws-sdk/client-sqs";
import type { ObjectStore } from "../object-store.ts";
import type { Queue } from "../queue.ts";
import type { Table } from "../table.ts";
import { s3ObjectStore } from "./object-store.ts";
import { sqsQueue } from "./queue.ts";
import { DynamoTable } from "./table.ts";

const CONNECT_MS = 3000;
const ATTEMPTS = 4;

/** `answerMs` bounds the wait for an answer's headers, and `silenceMs` any pause before or after them. */
function timeoutsOf(answerMs: number, silenceMs = answerMs) {
  const timeouts = { connectionTimeout: CONNECT_MS, requestTimeout: answerMs, socketTimeout: silenceMs };
  return { maxAttempts: ATTEMPTS, requestHandler: { ...timeouts, throwOnRequestTimeout: true } };
}

/** By default the SDK signs the checksum of an empty body into presigned URLs. Firn gives each checksum itself. */
const OWN_CHECKSUMS = {
  requestChecksumCalculation: "WHEN_REQUIRED",
  responseChecksumValidation: "WHEN_REQUIRED",
} as const;

/** Region, credentials and endpoints come from the SDK's environment unless `clients` gives them. Makes no request. */
export function openAwsStores(
  names: { bucket: string; table: string; queueUrl: string; checkQueueUrl?: string },
  clients: { s3?: S3ClientConfig; dynamodb?: DynamoDBClientConfig; sqs?: SQSClientConfig } = {},
): { objects: ObjectStore; table: Table; queue: Queue } {
  const bucket = {
    name: names.bucket,
    client: new S3Client({ ...timeoutsOf(60_000, 15_000), ...clients.s3, ...OWN_CHECKSUMS }),
    slowCallClient: new S3Client({ ...timeoutsOf(300_000, 120_000), ...clients.s3, ...OWN_CHECKSUMS }),
  };
  return {
    objects: s3ObjectStore(bucket),
    table: new DynamoTable(new DynamoDBClient({ ...timeoutsOf(5000), ...clients.dynamodb }), names.table),
    queue: sqsQueue(new SQSClient({ ...timeoutsOf(5000), ...clients.sqs }), names.queueUrl, names.checkQueueUrl),
  };
}
