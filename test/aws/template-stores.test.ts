import { Match } from "aws-cdk-lib/assertions";
import { expect, it } from "vitest";
import { ABANDONED_DAYS } from "../../functions/deposit/uploads/abort.ts";
import { containing, defaultStack } from "./synthesis.ts";

const { stack, template, one } = await defaultStack();

const DENIES_PLAIN_HTTP = { Effect: "Deny", Condition: { Bool: { "aws:SecureTransport": "false" } } };

it("has a private, versioned, encrypted bucket that takes only TLS", () => {
  expect(one("S3::Bucket").Properties).toMatchObject({
    PublicAccessBlockConfiguration: {
      BlockPublicAcls: true,
      BlockPublicPolicy: true,
      IgnorePublicAcls: true,
      RestrictPublicBuckets: true,
    },
    VersioningConfiguration: { Status: "Enabled" },
    BucketEncryption: {
      ServerSideEncryptionConfiguration: [{ ServerSideEncryptionByDefault: { SSEAlgorithm: "AES256" } }],
    },
  });
  const { Statement } = one("S3::BucketPolicy").Properties.PolicyDocument;
  expect(Statement).toEqual(containing({ ...DENIES_PLAIN_HTTP, Action: "s3:*" }));
  expect(Statement.filter(({ Effect }) => Effect !== "Deny")).toEqual([]);
});

it("lets a browser on the service's origin send parts and read ranges", () => {
  const [rule, ...others] = one("S3::Bucket").Properties.CorsConfiguration.CorsRules;
  expect(others).toEqual([]);
  expect(rule.AllowedOrigins).toEqual([stack.template.Outputs.Url.Value]);
  expect(rule.AllowedMethods).toEqual(["GET", "HEAD", "PUT"]);
  expect(rule.AllowedHeaders).toEqual(expect.arrayContaining(["range", "x-amz-checksum-sha256"]));
  expect(rule.ExposedHeaders).toEqual(["ETag", "Content-Range"]);
});

it("clears unfinished multipart uploads later than the service does, and expires nothing but what can be made again", () => {
  const { Rules } = one("S3::Bucket").Properties.LifecycleConfiguration;
  const abort = Rules.find((rule) => rule.AbortIncompleteMultipartUpload);
  expect(abort).toMatchObject({ Status: "Enabled" });
  expect(abort.Prefix).toBeUndefined();
  expect(abort.AbortIncompleteMultipartUpload.DaysAfterInitiation).toBeGreaterThan(ABANDONED_DAYS);
  const expiring = Rules.filter((rule) => Object.keys(rule).some((key) => key.includes("Expir")));
  expect(expiring).toMatchObject([
    { Prefix: "uploads/", NoncurrentVersionExpiration: { NoncurrentDays: 7 } },
    { Prefix: "index/", NoncurrentVersionExpiration: { NoncurrentDays: 1 } },
    { Prefix: "copies/", NoncurrentVersionExpiration: { NoncurrentDays: 1 }, ExpirationInDays: 1 },
  ]);
  expect(
    expiring
      .slice(0, 2)
      .flatMap(Object.keys)
      .filter((key) => key.startsWith("Expiration")),
  ).toEqual([]);
});

it("moves tagged volumes of 128 KiB or more to Deep Archive at the next pass, and locks nothing", () => {
  const { LifecycleConfiguration, ObjectLockEnabled } = one("S3::Bucket").Properties;
  expect(LifecycleConfiguration.Rules.filter((rule) => rule.Transitions)).toEqual([
    {
      Id: "cold-volumes",
      Status: "Enabled",
      Prefix: "packages/",
      TagFilters: [{ Key: "firn-tier", Value: "cold" }],
      ObjectSizeGreaterThan: 131_071,
      Transitions: [{ StorageClass: "DEEP_ARCHIVE", TransitionInDays: 0 }],
    },
  ]);
  expect(ObjectLockEnabled).toBeUndefined();
});

it("sends its own bucket's restores and class changes to the job queue", () => {
  expect(one("Events::Rule", "Jobs").Properties).toMatchObject({
    EventPattern: {
      source: ["aws.s3"],
      "detail-type": ["Object Storage Class Changed", "Object Restore Completed", "Object Restore Expired"],
      detail: { bucket: { name: [{ Ref: one("S3::Bucket").id }] } },
    },
    Targets: [{ Arn: { "Fn::GetAtt": [one("SQS::Queue", "JobsQueue").id, "Arn"] } }],
  });
});

it("has an on-demand table with point-in-time recovery and no index", () => {
  template.hasResourceProperties("AWS::DynamoDB::Table", {
    KeySchema: [
      { AttributeName: "pk", KeyType: "HASH" },
      { AttributeName: "sk", KeyType: "RANGE" },
    ],
    AttributeDefinitions: ["pk", "sk"].map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
    BillingMode: "PAY_PER_REQUEST",
    PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
    GlobalSecondaryIndexes: Match.absent(),
  });
});

it("keeps the bucket, its policy and the table when the stack is deleted", () => {
  for (const type of ["S3::Bucket", "S3::BucketPolicy", "DynamoDB::Table"]) {
    expect(one(type)).toMatchObject({ DeletionPolicy: "Retain", UpdateReplacePolicy: "Retain" });
  }
});

it("keeps the logical ids of what an update must never replace", () => {
  const ids = ["S3::Bucket", "DynamoDB::Table", "SecretsManager::Secret"].map((type) => one(type).id);
  expect(ids).toEqual(["Bucket83908E77", "TableCD117FA1", "AdminToken38B307E8"]);
});
