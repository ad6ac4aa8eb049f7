/** All that each function may do. The CDK's own grants are wider, with wildcards such as s3:DeleteObject*. */

import { Validations } from "aws-cdk-lib";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import type { ISecret } from "aws-cdk-lib/aws-secretsmanager";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import type { ServiceFunction } from "./constructs/service-function.ts";

interface Stores {
  bucket: IBucket;
  table: ITable;
  queue: IQueue;
}

const PACKAGES = "packages/*";
const VOLUMES = "packages/*/volumes/*";
const UPLOADS = "uploads/*";

const READ = ["s3:GetObject", "s3:GetObjectVersion"];
/** PutObject also covers starting a multipart upload, its parts, and completing it. */
const WRITE = ["s3:PutObject", "s3:ListMultipartUploadParts", "s3:AbortMultipartUpload"];
/** Objects are removed by version. Nobody has DeleteObject, which would hide one behind a delete marker. */
const REMOVE = ["s3:DeleteObjectVersion"];

/** A transaction needs the actions of its parts. */
const ROWS = ["GetItem", "BatchGetItem", "Query", "PutItem", "UpdateItem", "DeleteItem", "ConditionCheckItem"].map(
  (action) => `dynamodb:${action}`,
);
const BATCH_WRITE = ["dynamodb:BatchWriteItem"];

function allowObjects(fn: ServiceFunction, bucket: IBucket, actions: string[], patterns: string[]): void {
  fn.allow(
    actions,
    patterns.map((pattern) => bucket.arnForObjects(pattern)),
  );
  const bucketId = bucket.stack.resolve(bucket.bucketArn)["Fn::GetAtt"].join(".");
  for (const pattern of patterns) {
    Validations.of(fn.role).acknowledge({
      id: `AwsSolutions-IAM5[Resource::<${bucketId}>/${pattern}]`,
      reason: "Keys are made as packages arrive, so a prefix is the narrowest that can be named.",
    });
  }
}

/** Enough to start and wake jobs. */
export function grantSweep(fn: ServiceFunction, { table, queue }: Stores): void {
  fn.allow(ROWS, [table.tableArn]);
  fn.allow(["sqs:SendMessage"], [queue.queueArn]);
}

/** A presigned URL acts with the rights of its signer, so these cover what clients send and fetch. */
export function grantApi(fn: ServiceFunction, stores: Stores, adminToken: ISecret): void {
  const { bucket, table } = stores;
  grantSweep(fn, stores);
  fn.allow(BATCH_WRITE, [table.tableArn]);
  fn.allow(["secretsmanager:GetSecretValue"], [adminToken.secretArn]);
  // Without ListBucket, S3 answers 403 for a key that is not there.
  fn.allow(["s3:ListBucket"], [bucket.bucketArn]);
  allowObjects(fn, bucket, READ, [PACKAGES]);
  allowObjects(fn, bucket, [...WRITE, ...REMOVE], [VOLUMES]);
  allowObjects(fn, bucket, ["s3:PutObject"], [UPLOADS]);
}

/** The event source adds the right to receive from the queue. */
export function grantWorker(fn: ServiceFunction, stores: Stores): void {
  const { bucket, table } = stores;
  grantSweep(fn, stores);
  fn.allow(BATCH_WRITE, [table.tableArn]);
  fn.allow(["s3:ListBucket", "s3:ListBucketVersions", "s3:ListBucketMultipartUploads"], [bucket.bucketArn]);
  allowObjects(fn, bucket, [...READ, ...WRITE, ...REMOVE], [PACKAGES, UPLOADS]);
}
