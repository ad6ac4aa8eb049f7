import { Duration, Stack } from "aws-cdk-lib";
import type { HttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import { Metric, TreatMissingData } from "aws-cdk-lib/aws-cloudwatch";
import { SnsAction } from "aws-cdk-lib/aws-cloudwatch-actions";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Topic } from "aws-cdk-lib/aws-sns";
import { EmailSubscription } from "aws-cdk-lib/aws-sns-subscriptions";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import type { ServiceFunction } from "./service-function.ts";

interface Props {
  emails: string[];
  api: HttpApi;
  deadLetters: IQueue;
  functions: ServiceFunction[];
}

export class Alarms extends Construct {
  readonly topic: Topic;

  constructor(scope: Construct, id: string, { emails, api, deadLetters, functions }: Props) {
    super(scope, id);
    const { account, stackName } = Stack.of(this);
    // Not encrypted: CloudWatch may not use AWS's own key for SNS, and a key of ours would bill by the hour.
    this.topic = new Topic(this, "Topic", { enforceSSL: true });
    // The policy that enforces TLS replaces the default one, which let CloudWatch in.
    this.topic.addToResourcePolicy(
      new PolicyStatement({
        principals: [new ServicePrincipal("cloudwatch.amazonaws.com")],
        actions: ["sns:Publish"],
        resources: [this.topic.topicArn],
        conditions: { StringEquals: { "aws:SourceAccount": account } },
      }),
    );
    for (const email of new Set(emails)) this.topic.addSubscription(new EmailSubscription(email));

    this.onAny(
      "DeadLetters",
      deadLetters.metricApproximateNumberOfMessagesVisible(),
      "A job's message could not be handled.",
    );
    this.onAny("ServerErrors", api.metricServerError({ statistic: "Sum" }), "The API answered with a 5xx status.");
    this.onAny(
      "LoggedErrors",
      new Metric({ namespace: "Firn", metricName: "Errors", dimensionsMap: { service: stackName }, statistic: "Sum" }),
      'A function logged an error. Search the logs for level "ERROR".',
    );
    for (const { node, lambda } of functions) {
      this.onAny(`${node.id}Crashes`, lambda.metricErrors(), `The ${node.id} function crashed or ran out of time.`);
    }
  }

  /** Tells the topic when the metric is 1 or more within five minutes. */
  onAny(id: string, metric: Metric, alarmDescription: string): void {
    metric
      .with({ period: Duration.minutes(5) })
      .createAlarm(this, id, {
        alarmDescription,
        threshold: 1,
        evaluationPeriods: 1,
        treatMissingData: TreatMissingData.NOT_BREACHING,
      })
      .addAlarmAction(new SnsAction(this.topic));
  }
}
