/** Creates a template's storage in the emulators, under new names. LocalStack's CloudFormation skips too much of it. */

import { randomBytes, randomUUID } from "node:crypto";
import {
  type BucketLocationConstraint,
  CreateBucketCommand,
  PutBucketCorsCommand,
  PutBucketVersioningCommand,
  S3Client,
} from "@aws-sdk/client-s3";
import { arnOf, CREDENTIALS, callAws, type Endpoints, REGION } from "./account.ts";
import type { Attributes, Stack } from "./template.ts";

interface LifecycleRule {
  Status: string;
  Prefix?: string;
  TagFilters?: { Key: string; Value: string }[];
  ObjectSizeGreaterThan?: number | string;
  Transitions?: { StorageClass: string; TransitionInDays?: number }[];
}

export interface Bucket {
  BucketName?: string;
  ObjectLockEnabled?: boolean;
  LifecycleConfiguration?: { Rules: LifecycleRule[] };
  NotificationConfiguration?: { EventBridgeConfiguration?: { EventBridgeEnabled: boolean } };
  VersioningConfiguration?: { Status: "Enabled" };
  CorsConfiguration?: {
    CorsRules: { AllowedMethods: string[]; AllowedOrigins: string[]; ExposedHeaders?: string[]; MaxAge?: number }[];
  };
}

interface Secret {
  SecretString?: string;
  GenerateSecretString?: { SecretStringTemplate?: string; GenerateStringKey?: string };
}

type Create = (stack: Stack, id: string, name: string, endpoints: Endpoints) => Promise<Attributes>;

export function s3ClientOf({ region }: Stack, { localstack }: Endpoints): S3Client {
  return new S3Client({ endpoint: localstack, region, credentials: CREDENTIALS, forcePathStyle: true });
}

const createBucket: Create = async (stack, id, name, endpoints) => {
  const {
    BucketName: Bucket = name,
    ObjectLockEnabled,
    VersioningConfiguration,
    CorsConfiguration,
  } = stack.properties<Bucket>(id);
  const s3 = s3ClientOf(stack, endpoints);
  const CreateBucketConfiguration =
    stack.region === REGION ? undefined : { LocationConstraint: stack.region as BucketLocationConstraint };
  await s3.send(
    new CreateBucketCommand({ Bucket, CreateBucketConfiguration, ObjectLockEnabledForBucket: ObjectLockEnabled }),
  );
  // Object Lock has turned versioning on already.
  if (VersioningConfiguration && !ObjectLockEnabled)
    await s3.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration }));
  const CORSRules = CorsConfiguration?.CorsRules.map(({ ExposedHeaders, MaxAge, ...rule }) => ({
    ...rule,
    ExposeHeaders: ExposedHeaders,
    MaxAgeSeconds: MaxAge,
  }));
  if (CORSRules) await s3.send(new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }));
  s3.destroy();
  return { Ref: Bucket, Arn: arnOf("s3", Bucket), RegionalDomainName: new URL(endpoints.localstack).host };
};

const createTable: Create = async (stack, id, TableName, endpoints) => {
  const shape = stack.properties<Record<string, unknown>>(
    id,
    "KeySchema",
    "AttributeDefinitions",
    "BillingMode",
    "GlobalSecondaryIndexes",
  );
  await callAws(endpoints, "dynamodb:CreateTable", { ...shape, TableName });
  return { Ref: TableName, Arn: arnOf("dynamodb", `table/${TableName}`) };
};

const createQueue: Create = async (stack, id, QueueName, endpoints) => {
  const settings = stack.properties<Record<string, unknown>>(id, "VisibilityTimeout", "DelaySeconds", "RedrivePolicy");
  const Attributes = Object.fromEntries(Object.entries(settings).map(([key, value]) => [key, JSON.stringify(value)]));
  const { QueueUrl } = await callAws<{ QueueUrl: string }>(endpoints, "sqs:CreateQueue", { QueueName, Attributes });
  return { Ref: QueueUrl, QueueUrl, QueueName, Arn: arnOf("sqs", QueueName) };
};

const createSecret: Create = async (stack, id, Name, endpoints) => {
  let { SecretString, GenerateSecretString: recipe } = stack.properties<Secret>(id);
  if (recipe) {
    const { SecretStringTemplate = "{}", GenerateStringKey: key, ...rules } = recipe;
    const made = await callAws<{ RandomPassword: string }>(endpoints, "secretsmanager:GetRandomPassword", rules);
    SecretString = made.RandomPassword;
    if (key) SecretString = JSON.stringify({ ...JSON.parse(SecretStringTemplate), [key]: SecretString });
  }
  const secret = { Name, SecretString, ClientRequestToken: randomUUID() };
  const { ARN } = await callAws<{ ARN: string }>(endpoints, "secretsmanager:CreateSecret", secret);
  return { Ref: ARN, Id: ARN };
};

const CREATE: Record<string, Create> = {
  "AWS::S3::Bucket": createBucket,
  "AWS::DynamoDB::Table": createTable,
  "AWS::DynamoDB::GlobalTable": createTable,
  "AWS::SQS::Queue": createQueue,
  "AWS::SecretsManager::Secret": createSecret,
};

/** Resources that no emulator holds get a name and an ARN, so that others can refer to them. */
export async function createResources(stack: Stack, endpoints: Endpoints, apiUrl: string): Promise<void> {
  const suffix = randomBytes(5).toString("hex");
  const resources = new Map(Object.entries(stack.template.Resources));
  const begun = new Set<string>();
  async function create(id: string): Promise<void> {
    const resource = resources.get(id);
    if (!resource || begun.has(id)) return;
    begun.add(id);
    const name = `${id.toLowerCase().slice(-50)}-${suffix}`;
    const inEmulator = CREATE[resource.Type];
    if (!inEmulator) {
      const Arn = arnOf(String(resource.Type.split("::")[1]).toLowerCase(), name);
      stack.attributes.set(id, { Ref: id, Arn, ...(resource.Type.endsWith("::Api") && { ApiEndpoint: apiUrl }) });
      return;
    }
    const references = JSON.stringify(resource.Properties ?? {}).matchAll(/"(?:Ref":|Fn::GetAtt":\[)"(\w+)"/g);
    for (const [, needed] of references) await create(String(needed));
    stack.attributes.set(id, await inEmulator(stack, id, name, endpoints));
  }
  for (const id of resources.keys()) await create(id);
}
