/** All that each function may do. The CDK's own grants are wider, with wildcards such as s3:DeleteObject*. */

import { Stack, Validations } from "aws-cdk-lib";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import type { ServiceFunction } from "./constructs/service-function.ts";

interface Stores {
  bucket: IBucket;
  mirror?: IBucket;
  table: ITable;
  queues: IQueue[];
}

/** "mirror" is the worker in the second bucket. */
type Role = "api" | "search" | "worker" | "mirror" | "sweep";

const READ = ["s3:GetObject", "s3:GetObjectVersion"];
const PUT = ["s3:PutObject"];
/** PutObject also covers starting a multipart upload, its parts (a copied one also reads its source), and completing it. */
const WRITE = [...PUT, "s3:ListMultipartUploadParts", "s3:AbortMultipartUpload"];
/** Objects are removed by version. Nobody has DeleteObject, which would hide one behind a delete marker. */
const REMOVE = ["s3:DeleteObjectVersion"];
const MANAGE = [...READ, ...WRITE, ...REMOVE];
const TIER = ["s3:PutObjectVersionTagging", "s3:RestoreObject"];
const LOCK = ["s3:GetObjectRetention", "s3:PutObjectRetention"];
const KEEP = [...MANAGE, ...TIER, ...LOCK];
const APPEND = [...READ, ...PUT];
/** On the bucket: removing a key finds its versions first, and clearing a prefix its unfinished uploads. */
const LIST_TO_REMOVE = ["s3:ListBucketVersions", "s3:ListBucketMultipartUploads"];

/** A presigned URL acts with the rights of its signer, so the API's cover what clients send and fetch. */
const OBJECTS: Record<string, Partial<Record<Role, string[]>>> = {
  "archive.json": { api: APPEND, search: APPEND, worker: APPEND, mirror: APPEND, sweep: APPEND },
  "packages/*": { api: READ, search: READ, worker: KEEP, mirror: KEEP },
  "packages/*/volumes/*": { api: [...WRITE, ...REMOVE] },
  "uploads/*": { api: [...READ, ...PUT, ...REMOVE], worker: MANAGE, mirror: MANAGE },
  "repairs/*": { api: WRITE, worker: MANAGE, mirror: MANAGE },
  "journal/*": { api: APPEND, search: READ, worker: APPEND, mirror: APPEND, sweep: READ },
  "snapshots/*": { api: READ, search: READ, worker: MANAGE },
  "index/*": { search: MANAGE, worker: MANAGE },
  "tags/*": { api: READ, search: READ, worker: MANAGE, mirror: MANAGE },
  "catalogs/*": { api: READ, search: READ, worker: MANAGE, mirror: MANAGE },
  "catalogs/*/submitted/*": { api: WRITE },
  "copies/*": { api: MANAGE, worker: [...READ, ...WRITE] },
};

/** A transaction needs the actions of its parts. */
const ROWS = [
  "GetItem",
  "BatchGetItem",
  "BatchWriteItem",
  "Query",
  "PutItem",
  "UpdateItem",
  "DeleteItem",
  "ConditionCheckItem",
].map((action) => `dynamodb:${action}`);

type Resolved = string | { Ref: string } | { "Fn::GetAtt": string[] } | { "Fn::Join": [string, Resolved[]] };

/** A value as cdk-nag spells it in a finding's id. It does not export its own function for that. */
function asInFinding(value: Resolved): string {
  if (typeof value === "string") return value;
  if ("Fn::Join" in value) return value["Fn::Join"][1].map(asInFinding).join(value["Fn::Join"][0]);
  return `<${"Ref" in value ? value.Ref : value["Fn::GetAtt"].join(".")}>`;
}

function allowBucket(fn: ServiceFunction, role: Role, bucket: IBucket): void {
  // ListBucket is needed to read the journal. Without it, S3 would also answer 403, not 404, for a missing key.
  fn.allow(["s3:ListBucket", ...(role === "sweep" ? [] : LIST_TO_REMOVE)], [bucket.bucketArn]);
  for (const [pattern, { [role]: actions }] of Object.entries(OBJECTS)) {
    if (!actions) continue;
    const arn = bucket.arnForObjects(pattern);
    fn.allow(actions, [arn]);
    if (!pattern.includes("*")) continue;
    Validations.of(fn.role).acknowledge({
      id: `AwsSolutions-IAM5[Resource::${asInFinding(Stack.of(fn).resolve(arn))}]`,
      reason: "Keys are made as packages arrive, so a prefix is the narrowest that can be named.",
    });
  }
}

/** Enough to follow the journal, and to start and wake jobs. */
function allowStores(fn: ServiceFunction, role: Role, { bucket, table, queues }: Stores): void {
  fn.allow(ROWS, [table.tableArn]);
  fn.allow(
    ["sqs:SendMessage"],
    queues.map(({ queueArn }) => queueArn),
  );
  allowBucket(fn, role, bucket);
}

export function grantSweep(fn: ServiceFunction, stores: Stores): void {
  allowStores(fn, "sweep", stores);
}

export function grantApi(fn: ServiceFunction, stores: Stores, secretArns: string[]): void {
  allowStores(fn, "api", stores);
  fn.allow(["secretsmanager:GetSecretValue"], secretArns);
}

export function grantSearch(fn: ServiceFunction, stores: Stores, adminTokenArn: string): void {
  allowStores(fn, "search", stores);
  fn.allow(["secretsmanager:GetSecretValue"], [adminTokenArn]);
}

/** The event source adds the right to receive from the queue. Only the worker reaches the second bucket. */
export function grantWorker(fn: ServiceFunction, stores: Stores): void {
  const { mirror } = stores;
  allowStores(fn, "worker", stores);
  if (mirror) allowBucket(fn, "mirror", mirror);
  const bus = Stack.of(fn).formatArn({ service: "events", resource: "event-bus", resourceName: "default" });
  fn.allow(["events:PutEvents"], [bus], { StringEquals: { "events:source": "firn" } });
}
