/** S3's events, sent by the emulator's own EventBridge. Only tests that need them ask, since each write then makes one. */

import { PutBucketNotificationConfigurationCommand } from "@aws-sdk/client-s3";
import { callAws, type Endpoints } from "./account.ts";
import { type Bucket, s3ClientOf } from "./resources.ts";
import type { Stack } from "./template.ts";

interface Rule {
  EventPattern?: object;
  State?: string;
  Targets: { Id: string; Arn: string }[];
}

interface QueuePolicy {
  PolicyDocument: {
    Statement: {
      Effect: string;
      Action: string | string[];
      Resource: string;
      Principal: { Service?: string };
      Condition?: { ArnEquals?: Record<string, string> };
    }[];
  };
}

function maySend(stack: Stack, ruleArn: string, queueArn: string): boolean {
  return stack
    .all<QueuePolicy>("AWS::SQS::QueuePolicy")
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
    .some(
      ({ Effect, Action, Resource, Principal, Condition }) =>
        Effect === "Allow" &&
        Resource === queueArn &&
        Principal.Service === "events.amazonaws.com" &&
        [Action].flat().includes("sqs:SendMessage") &&
        Condition?.ArnEquals?.["aws:SourceArn"] === ruleArn,
    );
}

export async function routeBucketEvents(stack: Stack, endpoints: Endpoints): Promise<void> {
  const s3 = s3ClientOf(stack, endpoints);
  for (const { id, NotificationConfiguration } of stack.all<Bucket>("AWS::S3::Bucket")) {
    if (!NotificationConfiguration?.EventBridgeConfiguration?.EventBridgeEnabled) continue;
    const input = { Bucket: stack.attribute(id), NotificationConfiguration: { EventBridgeConfiguration: {} } };
    await s3.send(new PutBucketNotificationConfigurationCommand(input));
  }
  s3.destroy();
  for (const { id, EventPattern, State, Targets } of stack.all<Rule>("AWS::Events::Rule")) {
    if (!EventPattern) continue;
    const arn = stack.attribute(id, "Arn");
    const closed = Targets.find(({ Arn }) => !maySend(stack, arn, Arn));
    if (closed) throw new Error(`The template does not let ${id} send to ${closed.Arn}.`);
    const Name = arn.split(":").pop();
    await callAws(endpoints, "events:PutRule", { Name, State, EventPattern: JSON.stringify(EventPattern) });
    await callAws(endpoints, "events:PutTargets", { Rule: Name, Targets });
  }
}
