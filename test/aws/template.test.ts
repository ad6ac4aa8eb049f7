import { Stack } from "aws-cdk-lib";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { AwsSolutionsChecks } from "cdk-nag";
import { expect, it } from "vitest";
import { containing, defaultStack, FUNCTIONS, text } from "./synthesis.ts";

const { app, dockerImages, stack, all, one } = await defaultStack();

it("alarms on one dead letter, logged error, 5xx or crash", () => {
  const watched = all("CloudWatch::Alarm").map(({ Properties: alarm }) => {
    expect(alarm).toMatchObject({
      AlarmActions: [{ Ref: one("SNS::Topic").id }],
      ComparisonOperator: "GreaterThanOrEqualToThreshold",
      Threshold: 1,
    });
    return [alarm.Namespace, alarm.MetricName, ...alarm.Dimensions.map(({ Name, Value }) => `${Name}=${text(Value)}`)];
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
  expect(dockerImages).toEqual([]);
});

it("puts out the URL, the bucket, the table, the secret and the topic", () => {
  expect(Object.entries(stack.template.Outputs).map(([name, { Value }]) => `${name} ${text(Value)}`)).toEqual([
    `Url <${one("ApiGatewayV2::Api").id}.ApiEndpoint>`,
    `BucketName <${one("S3::Bucket").id}>`,
    `TableName <${one("DynamoDB::Table").id}>`,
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
