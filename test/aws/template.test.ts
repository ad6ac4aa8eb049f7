import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Stack } from "aws-cdk-lib";
import { Match, Template } from "aws-cdk-lib/assertions";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { AwsSolutionsChecks } from "cdk-nag";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ABANDONED_DAYS } from "../../functions/ingest/abort.ts";
import { buildApp } from "../../infra/app.ts";

const scratch = mkdtempSync(join(tmpdir(), "firn-template-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

async function synthesise(name, settings) {
  const outdir = join(scratch, name);
  const app = await buildApp(settings, outdir);
  const { stacks } = app.synth();
  const [stack, mirror] = [false, true].map((second) => stacks.find(({ id }) => id.endsWith("-mirror") === second));
  const template = Template.fromJSON(stack.template);
  const all = (type) => Object.entries(template.findResources(`AWS::${type}`)).map(([id, rest]) => ({ id, ...rest }));
  const one = (type, prefix = "") => {
    const found = all(type).filter(({ id }) => id.startsWith(prefix));
    expect(found, `${type} ${prefix}`).toHaveLength(1);
    return found[0];
  };
  /** Each "action resource" that a function may do, with the bucket written as "bucket". */
  function rights(name) {
    const role = one("Lambda::Function", name).Properties.Role["Fn::GetAtt"][0];
    const policies = all("IAM::Policy").filter(({ Properties }) => Properties.Roles.some(({ Ref }) => Ref === role));
    return policies
      .flatMap(({ Properties }) => Properties.PolicyDocument.Statement)
      .flatMap(({ Action, Resource }) =>
        [Action].flat().flatMap((action) => [Resource].flat().map((resource) => `${action} ${text(resource)}`)),
      )
      .map((right) => right.replace(/<Bucket\w+\.Arn>/, "bucket"));
  }

  return { app, outdir, stack, mirror, template, all, one, rights };
}

/** A template's value as text, with each reference as <Id> or <Id.Attribute>. */
function text(value) {
  if (typeof value === "string") return value;
  if (value["Fn::Join"]) return value["Fn::Join"][1].map(text).join(value["Fn::Join"][0]);
  return `<${value.Ref ?? value["Fn::GetAtt"].join(".")}>`;
}

const FUNCTIONS = ["Api", "Search", "Worker", "Sweep"];
const WITH_DUCKDB = ["Search", "Worker"];
const DENIES_PLAIN_HTTP = { Effect: "Deny", Condition: { Bool: { "aws:SecureTransport": "false" } } };
const containing = (item) => expect.arrayContaining([expect.objectContaining(item)]);

describe("the stack with no settings", () => {
  let app, outdir, stack, template, all, one, rights;
  beforeAll(async () => {
    ({ app, outdir, stack, template, all, one, rights } = await synthesise("default", {}));
  });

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

  it.each(FUNCTIONS)("runs %s on Node 24 from a bundle of its own, wired to the stores, with JSON logs", (name) => {
    const { Properties } = one("Lambda::Function", name);
    expect(Properties).toMatchObject({
      Runtime: "nodejs24.x",
      Architectures: [WITH_DUCKDB.includes(name) ? "x86_64" : "arm64"],
      Handler: "index.handler",
      LoggingConfig: { LogFormat: "JSON", LogGroup: { Ref: one("Logs::LogGroup", name).id } },
    });
    const folder = join(outdir, `asset.${Properties.Code.S3Key.replace(".zip", "")}`);
    const files = readdirSync(folder, { recursive: true });
    expect(files.reduce((sum, file) => sum + statSync(join(folder, file)).size, 0)).toBeLessThan(250e6);
    if (WITH_DUCKDB.includes(name)) {
      expect(files).toContain(join("node_modules/@duckdb/node-bindings-linux-x64/libduckdb.so"));
      expect(Properties).toMatchObject({ MemorySize: 4096, EphemeralStorage: { Size: 10_240 } });
    } else expect(files).toEqual(["index.mjs"]);
    const { FIRN_SETTINGS, FIRN_ADMIN_TOKEN_SECRET, ...variables } = Properties.Environment.Variables;
    expect(variables).toMatchObject({
      FIRN_BUCKET: { Ref: one("S3::Bucket").id },
      FIRN_TABLE: { Ref: one("DynamoDB::Table").id },
      FIRN_QUEUE_URL: { Ref: one("SQS::Queue", "JobsQueue").id },
      POWERTOOLS_SERVICE_NAME: "Firn",
    });
    expect(JSON.parse(text(FIRN_SETTINGS)).publicUrl).toBe(`<${one("ApiGatewayV2::Api").id}.ApiEndpoint>`);
    expect(FIRN_ADMIN_TOKEN_SECRET).toEqual(
      ["Api", "Search"].includes(name) ? { Ref: one("SecretsManager::Secret").id } : undefined,
    );
  });

  it("sends what needs the database to the search function and the rest to the API, throttled and logged", () => {
    const routes = all("ApiGatewayV2::Route").map(({ Properties: { RouteKey, Target } }) => {
      const integration = stack.template.Resources[Target["Fn::Join"][1][1].Ref].Properties;
      expect(integration).toMatchObject({ PayloadFormatVersion: "2.0", TimeoutInMillis: 29_000 });
      return `${RouteKey} ${/^<(\w+?)Function/.exec(text(integration.IntegrationUri))[1]}`;
    });
    expect(routes.sort()).toEqual([
      "$default Api",
      "ANY /packages/{proxy+} Search",
      "ANY /search Search",
      "ANY /v1/metadata Search",
      "ANY /v1/metadata/{proxy+} Search",
      "ANY /v1/searches Search",
      "ANY /v1/searches/{proxy+} Search",
    ]);
    const stage = one("ApiGatewayV2::Stage").Properties;
    expect(stage).toMatchObject({ StageName: "$default", AutoDeploy: true });
    expect(stage.DefaultRouteSettings).toEqual({ ThrottlingRateLimit: 200, ThrottlingBurstLimit: 400 });
    expect(JSON.parse(stage.AccessLogSettings.Format).status).toBe("$context.status");
    expect(all("ApiGatewayV2::DomainName")).toEqual([]);
  });

  it("hands the worker one message at a time, with partial failures and a dead-letter queue", () => {
    const worker = one("Lambda::Function", "Worker");
    const queue = one("SQS::Queue", "JobsQueue");
    expect(worker.Properties).toMatchObject({ Timeout: 900, RecursiveLoop: "Allow" });
    expect(worker.Properties.MemorySize).toBeGreaterThanOrEqual(1769);
    expect(one("Lambda::EventSourceMapping").Properties).toMatchObject({
      FunctionName: { Ref: worker.id },
      EventSourceArn: { "Fn::GetAtt": [queue.id, "Arn"] },
      BatchSize: 1,
      FunctionResponseTypes: ["ReportBatchItemFailures"],
    });
    expect(queue.Properties.VisibilityTimeout).toBeGreaterThan(900);
    expect(text(queue.Properties.RedrivePolicy.deadLetterTargetArn)).toBe(`<${one("SQS::Queue", "JobsDead").id}.Arn>`);
  });

  it("sweeps every minute", () => {
    expect(one("Events::Rule", "Sweep").Properties).toMatchObject({
      ScheduleExpression: "rate(1 minute)",
      Targets: [{ Arn: { "Fn::GetAtt": [one("Lambda::Function", "Sweep").id, "Arn"] } }],
    });
  });

  it("names each action and resource of each role, with no managed policy", () => {
    for (const { Properties } of all("IAM::Role")) expect(Properties.ManagedPolicyArns).toBeUndefined();
    for (const right of FUNCTIONS.flatMap(rights)) {
      expect(right).toMatch(/^\w+:\w+ (<[\w.]+>|bucket|bucket\/\w+\/.+|arn:.*:event-bus\/default)$/);
      expect(right).not.toMatch(/^s3:DeleteObject |^dynamodb:Scan |^s3:Delete.*journal|^s3:Bypass/);
    }
  });

  it("lets the API change only volumes, working papers, repairs, submitted catalogs, copies and the journal", () => {
    expect(
      rights("Api")
        .filter((right) => /^s3:(Put|Delete)/.test(right))
        .sort(),
    ).toEqual([
      "s3:DeleteObjectVersion bucket/packages/*/volumes/*",
      "s3:DeleteObjectVersion bucket/uploads/*",
      "s3:PutObject bucket/catalogs/*/submitted/*",
      "s3:PutObject bucket/copies/*",
      "s3:PutObject bucket/journal/*",
      "s3:PutObject bucket/packages/*/volumes/*",
      "s3:PutObject bucket/repairs/*",
      "s3:PutObject bucket/uploads/*",
    ]);
  });

  it("lets the search function change only the index", () => {
    expect(
      rights("Search")
        .filter((right) => /^s3:(Put|Delete|Restore)/.test(right))
        .sort(),
    ).toEqual(["s3:DeleteObjectVersion bucket/index/*", "s3:PutObject bucket/index/*"]);
  });

  it("keeps the sweep to the table, reading the journal and sending messages, and the token to those that answer requests", () => {
    const others = rights("Sweep").filter((right) => !/^(dynamodb|logs):/.test(right));
    expect(others.sort()).toEqual([
      "s3:GetObject bucket/journal/*",
      "s3:GetObjectVersion bucket/journal/*",
      "s3:ListBucket bucket",
      `sqs:SendMessage <${one("SQS::Queue", "JobsQueue").id}.Arn>`,
    ]);
    expect(FUNCTIONS.filter((name) => rights(name).some((right) => right.startsWith("secretsmanager:")))).toEqual([
      "Api",
      "Search",
    ]);
  });

  it("generates the first token in Secrets Manager, of letters and digits", () => {
    expect(one("SecretsManager::Secret").Properties.GenerateSecretString).toEqual({
      ExcludePunctuation: true,
      PasswordLength: 48,
    });
  });

  it("alarms on one dead letter, logged error, 5xx or crash", () => {
    const watched = all("CloudWatch::Alarm").map(({ Properties: alarm }) => {
      expect(alarm).toMatchObject({
        AlarmActions: [{ Ref: one("SNS::Topic").id }],
        ComparisonOperator: "GreaterThanOrEqualToThreshold",
        Threshold: 1,
      });
      return [
        alarm.Namespace,
        alarm.MetricName,
        ...alarm.Dimensions.map(({ Name, Value }) => `${Name}=${text(Value)}`),
      ];
    });
    expect(watched).toEqual([
      ["AWS/SQS", "ApproximateNumberOfMessagesVisible", `QueueName=<${one("SQS::Queue", "JobsDead").id}.QueueName>`],
      ["AWS/ApiGateway", "5xx", `ApiId=<${one("ApiGatewayV2::Api").id}>`],
      ["Firn", "Errors", "service=Firn"],
      ...FUNCTIONS.map((name) => ["AWS/Lambda", "Errors", `FunctionName=<${one("Lambda::Function", name).id}>`]),
    ]);
  });

  it("lets this account's CloudWatch publish to the topic, with no key in the way", () => {
    expect(one("SNS::Topic").Properties?.KmsMasterKeyId).toBeUndefined();
    expect(one("SNS::TopicPolicy").Properties.PolicyDocument.Statement).toEqual(
      containing({
        Effect: "Allow",
        Action: "sns:Publish",
        Principal: { Service: "cloudwatch.amazonaws.com" },
        Condition: { StringEquals: { "aws:SourceAccount": { Ref: "AWS::AccountId" } } },
      }),
    );
  });

  it("has no server, network, key or provisioned capacity to bill by the hour, and no telemetry", () => {
    const services = new Set(Object.values(stack.template.Resources).map(({ Type }) => Type.split("::")[1]));
    expect([...services].sort().join(" ")).toBe(
      "ApiGatewayV2 CloudWatch DynamoDB Events IAM Lambda Logs S3 SNS SQS SecretsManager",
    );
    expect(JSON.stringify(stack.template)).not.toMatch(/Provisioned|VpcConfig/);
  });

  it("needs no look-up, account or Docker image", () => {
    expect(stack.assembly.manifest.missing).toBeUndefined();
    expect(stack.environment).toMatchObject({ account: "unknown-account", region: "unknown-region" });
    expect(stack.dependencies.flatMap(({ contents }) => Object.keys(contents.dockerImages ?? {}))).toEqual([]);
  });

  it("puts out the URL, the bucket, the secret and the topic", () => {
    expect(Object.entries(stack.template.Outputs).map(([name, { Value }]) => `${name} ${text(Value)}`)).toEqual([
      `Url <${one("ApiGatewayV2::Api").id}.ApiEndpoint>`,
      `BucketName <${one("S3::Bucket").id}>`,
      `AdminTokenSecretArn <${one("SecretsManager::Secret").id}>`,
      `AlarmTopicArn <${one("SNS::Topic").id}>`,
    ]);
  });

  it("passes cdk-nag, with a reason for each suppression", () => {
    expect(new AwsSolutionsChecks().validateScope(app).violations).toEqual([]);
    const suppressions = Object.values(stack.template.Resources).flatMap(
      ({ Metadata }) => Metadata?.cdk_nag?.rules_to_suppress ?? [],
    );
    const rules = new Set(suppressions.map(({ id }) => id.replace(/^AwsSolutions-|\[.*/g, "")));
    expect([...rules].sort()).toEqual(["APIG4", "CloudFormation-Validate::W9003", "IAM5", "L1", "S1", "SMG4"]);
    for (const { reason } of suppressions) expect(reason.length).toBeGreaterThan(40);
  });

  it("does not hide a new resource's findings behind those suppressions", () => {
    const stack = app.node.children.find(Stack.isStack);
    new Queue(stack, "Careless");
    const { violations } = new AwsSolutionsChecks().validateScope(app);
    stack.node.tryRemoveChild("Careless");
    expect(violations.map(({ ruleName }) => ruleName)).toContain("AwsSolutions-SQS4");
  });
});

describe("the stack with settings", () => {
  let app, stack, mirror, all, one, rights;
  beforeAll(async () => {
    ({ app, stack, mirror, all, one, rights } = await synthesise("set", {
      stackName: "Cold",
      domainName: "firn.example.org",
      hostedZoneId: "Z0EXAMPLE",
      corsOrigins: "https://portal.example.org,http://localhost:5173",
      alarmEmails: "ops@example.org",
      apiRateLimit: "20",
      apiBurstLimit: "30",
      workerTimeoutSeconds: "1800",
      workerMemoryMb: "3008",
      searchMemoryMb: "8192",
      workerConcurrency: "7",
      logRetentionDays: "365",
      coldClass: "GLACIER",
      coldAfter: "30d",
      objectLock: "true",
      mirrorRegion: "eu-north-1",
    }));
  });

  it("serves the custom domain, with its certificate and DNS record", () => {
    const certificate = one("CertificateManager::Certificate");
    expect(certificate.Properties.DomainValidationOptions).toEqual([
      { DomainName: "firn.example.org", HostedZoneId: "Z0EXAMPLE" },
    ]);
    const domain = one("ApiGatewayV2::DomainName");
    expect(domain.Properties.DomainNameConfigurations).toMatchObject([{ CertificateArn: { Ref: certificate.id } }]);
    expect(one("ApiGatewayV2::ApiMapping").Properties.DomainName).toEqual({ Ref: domain.id });
    expect(one("Route53::RecordSet").Properties).toMatchObject({
      Name: "firn.example.org.",
      AliasTarget: { DNSName: stack.template.Outputs.DomainTarget.Value },
    });
  });

  it("uses that domain in the output, the functions' settings and CORS", () => {
    const url = "https://firn.example.org";
    expect(stack.template.Outputs.Url.Value).toBe(url);
    for (const { Properties } of all("Lambda::Function")) {
      expect(JSON.parse(Properties.Environment.Variables.FIRN_SETTINGS).publicUrl).toBe(url);
    }
    expect(one("S3::Bucket").Properties.CorsConfiguration.CorsRules[0].AllowedOrigins).toEqual([
      url,
      "https://portal.example.org",
      "http://localhost:5173",
    ]);
  });

  it("applies the limits, the retention and the addresses", () => {
    const worker = one("Lambda::Function", "Worker").Properties;
    expect(worker).toMatchObject({ Timeout: 1800, MemorySize: 3008 });
    expect(one("Lambda::Function", "Search").Properties.MemorySize).toBe(8192);
    expect(one("SQS::Queue", "JobsQueue").Properties.VisibilityTimeout).toBeGreaterThan(1800);
    expect(one("Lambda::EventSourceMapping").Properties.ScalingConfig).toEqual({ MaximumConcurrency: 7 });
    expect(one("ApiGatewayV2::Stage").Properties.DefaultRouteSettings).toEqual({
      ThrottlingRateLimit: 20,
      ThrottlingBurstLimit: 30,
    });
    expect(all("Logs::LogGroup").map(({ Properties }) => Properties.RetentionInDays)).toEqual([
      365, 365, 365, 365, 365,
    ]);
    expect(one("SNS::Subscription").Properties).toMatchObject({ Protocol: "email", Endpoint: "ops@example.org" });
  });

  it("applies the cold class, leaves the wait to the service, and turns on Object Lock with no default", () => {
    const { LifecycleConfiguration, ObjectLockEnabled, ObjectLockConfiguration } = one("S3::Bucket").Properties;
    expect(LifecycleConfiguration.Rules).toEqual(
      containing({ Transitions: [{ StorageClass: "GLACIER", TransitionInDays: 0 }] }),
    );
    expect([ObjectLockEnabled, ObjectLockConfiguration?.Rule]).toEqual([true, undefined]);
    const { FIRN_SETTINGS } = one("Lambda::Function", "Worker").Properties.Environment.Variables;
    expect(JSON.parse(FIRN_SETTINGS)).toMatchObject({ coldAfter: 30 * 86_400, coldClass: "GLACIER", objectLock: true });
  });

  it("first makes an equal bucket in the other region, under a name that needs no reference and never changes", () => {
    expect(mirror.environment.region).toBe("eu-north-1");
    expect(stack.dependencies.map(({ id }) => id)).toContain(mirror.id);
    const [bucket, policy, ...others] = Object.values(mirror.template.Resources);
    expect(others).toEqual([]);
    const { CorsConfiguration: _, ...protection } = one("S3::Bucket").Properties;
    const { BucketName, ...second } = bucket.Properties;
    expect(second).toEqual(protection);
    expect(policy.Properties).toEqual(one("S3::BucketPolicy").Properties);
    for (const kept of [bucket, policy])
      expect(kept).toMatchObject({ DeletionPolicy: "Retain", UpdateReplacePolicy: "Retain" });
    expect(text(BucketName)).toBe("cold-f151cd-mirror-<AWS::AccountId>-eu-north-1");
    for (const { Properties } of all("Lambda::Function")) {
      expect(Properties.Environment.Variables).toMatchObject({
        FIRN_MIRROR_BUCKET: BucketName,
        FIRN_MIRROR_REGION: "eu-north-1",
      });
    }
  });

  it("lets only the worker reach the second bucket, as it does the first but for the index and copies", () => {
    const SECOND = /arn:\S+-mirror-[^/]+/;
    const onSecond = (name) =>
      rights(name)
        .filter((right) => SECOND.test(right))
        .map((right) => right.replace(SECOND, "bucket"));
    expect(onSecond("Worker").sort()).toEqual(
      rights("Worker")
        .filter((right) => right.includes(" bucket") && !/bucket\/(index|copies)/.test(right))
        .sort(),
    );
    expect(onSecond("Worker")).toContain("s3:RestoreObject bucket/packages/*");
    expect(["Api", "Search", "Sweep"].flatMap(onSecond)).toEqual([]);
  });

  it("counts errors under the stack's own name", () => {
    expect(stack.stackName).toBe("Cold");
    expect(one("Lambda::Function", "Api").Properties.Environment.Variables.POWERTOOLS_SERVICE_NAME).toBe("Cold");
    expect(one("CloudWatch::Alarm", "AlarmsLogged").Properties.Dimensions).toEqual([
      { Name: "service", Value: "Cold" },
    ]);
  });

  it("passes cdk-nag", () => {
    expect(new AwsSolutionsChecks().validateScope(app).violations).toEqual([]);
  });
});

it("uses a given certificate and bucket, and leaves DNS and the bucket's set-up to the operator", async () => {
  const certificateArn = "arn:aws:acm:eu-central-1:123456789012:certificate/12345678-1234-1234-1234-123456789012";
  const { all, one, rights } = await synthesise("given", {
    domainName: "firn.example.org",
    certificateArn,
    bucketName: "survivor",
  });
  expect([...all("S3::Bucket"), ...all("S3::BucketPolicy")]).toEqual([]);
  expect(one("Lambda::Function", "Api").Properties.Environment.Variables.FIRN_BUCKET).toBe("survivor");
  expect(one("Events::Rule", "Jobs").Properties.EventPattern.detail.bucket.name).toEqual(["survivor"]);
  expect(rights("Worker")).toContain("s3:RestoreObject arn:<AWS::Partition>:s3:::survivor/packages/*");
  expect(one("ApiGatewayV2::DomainName").Properties.DomainNameConfigurations).toMatchObject([
    { CertificateArn: certificateArn },
  ]);
  expect([...all("CertificateManager::Certificate"), ...all("Route53::RecordSet")]).toEqual([]);
});
