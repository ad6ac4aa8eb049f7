import { expect, it } from "vitest";
import { defaultStack, FUNCTIONS, text } from "./synthesis.ts";

const { stack, all, one, rights } = await defaultStack();

it.each(FUNCTIONS)("runs %s on Node 24, wired to the stores, with JSON logs", (name) => {
  const { Properties } = one("Lambda::Function", name);
  expect(Properties).toMatchObject({
    Runtime: "nodejs24.x",
    Handler: "index.handler",
    LoggingConfig: { LogFormat: "JSON", LogGroup: { Ref: one("Logs::LogGroup", name).id } },
  });
  if (["Search", "Worker"].includes(name))
    expect(Properties).toMatchObject({ MemorySize: 4096, EphemeralStorage: { Size: 10_240 } });
  const { FIRN_SETTINGS, FIRN_ADMIN_TOKEN_SECRET, ...variables } = Properties.Environment.Variables;
  expect(variables).toMatchObject({
    FIRN_BUCKET: { Ref: one("S3::Bucket").id },
    FIRN_TABLE: { Ref: one("DynamoDB::Table").id },
    FIRN_QUEUE_URL: { Ref: one("SQS::Queue", "JobsQueue").id },
    FIRN_CHECK_QUEUE_URL: { Ref: one("SQS::Queue", "JobsChecks").id },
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
    "ANY /search Search",
    "ANY /v1/searches Search",
    "ANY /v1/searches/{proxy+} Search",
  ]);
  const stage = one("ApiGatewayV2::Stage").Properties;
  expect(stage).toMatchObject({ StageName: "$default", AutoDeploy: true });
  expect(stage.DefaultRouteSettings).toEqual({ ThrottlingRateLimit: 200, ThrottlingBurstLimit: 400 });
  expect(JSON.parse(stage.AccessLogSettings.Format).status).toBe("$context.status");
  expect(all("ApiGatewayV2::DomainName")).toEqual([]);
});

it.each([
  ["JobsQueue", 50],
  ["JobsChecks", 10],
])("hands the worker one message of %s at a time, with partial failures and a dead-letter queue", (name, most) => {
  const worker = one("Lambda::Function", "Worker");
  const queue = one("SQS::Queue", name);
  expect(worker.Properties).toMatchObject({ Timeout: 900, RecursiveLoop: "Allow" });
  expect(worker.Properties.MemorySize).toBeGreaterThanOrEqual(1769);
  expect(all("Lambda::EventSourceMapping").find(({ id }) => id.includes(name)).Properties).toMatchObject({
    ScalingConfig: { MaximumConcurrency: most },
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
    expect(right).toMatch(
      /^\w+:\w+ (<[\w.]+>|bucket|bucket\/archive\.json|bucket\/\w+\/.+|arn:.*:event-bus\/default)$/,
    );
    expect(right).not.toMatch(/^s3:DeleteObject |^dynamodb:Scan |^s3:Delete.*journal|^s3:Bypass/);
  }
});

it("lets the API change only the archive's id, volumes, working papers, repairs, submitted catalogs, copies and the journal", () => {
  expect(
    rights("Api")
      .filter((right) => /^s3:(Put|Delete)/.test(right))
      .sort(),
  ).toEqual([
    "s3:DeleteObjectVersion bucket/copies/*",
    "s3:DeleteObjectVersion bucket/packages/*/volumes/*",
    "s3:DeleteObjectVersion bucket/uploads/*",
    "s3:PutObject bucket/archive.json",
    "s3:PutObject bucket/catalogs/*/submitted/*",
    "s3:PutObject bucket/copies/*",
    "s3:PutObject bucket/journal/*",
    "s3:PutObject bucket/packages/*/volumes/*",
    "s3:PutObject bucket/repairs/*",
    "s3:PutObject bucket/uploads/*",
  ]);
});

it("lets the search function change only the archive's id and the index", () => {
  expect(
    rights("Search")
      .filter((right) => /^s3:(Put|Delete|Restore)/.test(right))
      .sort(),
  ).toEqual([
    "s3:DeleteObjectVersion bucket/index/*",
    "s3:PutObject bucket/archive.json",
    "s3:PutObject bucket/index/*",
  ]);
});

it("keeps the sweep to the table, the archive's id, reading the journal and sending messages, and the token to those that answer requests", () => {
  const others = rights("Sweep").filter((right) => !/^(dynamodb|logs):/.test(right));
  expect(others.sort()).toEqual([
    "s3:GetObject bucket/archive.json",
    "s3:GetObject bucket/journal/*",
    "s3:GetObjectVersion bucket/archive.json",
    "s3:GetObjectVersion bucket/journal/*",
    "s3:ListBucket bucket",
    "s3:PutObject bucket/archive.json",
    `sqs:SendMessage <${one("SQS::Queue", "JobsChecks").id}.Arn>`,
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
