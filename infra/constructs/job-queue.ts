import { Duration } from "aws-cdk-lib";
import { Match, Rule } from "aws-cdk-lib/aws-events";
import { SqsQueue } from "aws-cdk-lib/aws-events-targets";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import { SqsEventSource } from "aws-cdk-lib/aws-lambda-event-sources";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import { Queue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { PACKAGES_PREFIX } from "../../functions/core/format/keys.ts";

export class JobQueue extends Construct {
  readonly queue: Queue;
  /** For jobs of low priority. */
  readonly checks: Queue;
  readonly deadLetters: Queue;

  constructor(scope: Construct, id: string, workerTimeout: Duration) {
    super(scope, id);
    const common = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true };
    this.deadLetters = new Queue(this, "DeadLetters", { ...common, retentionPeriod: Duration.days(14) });
    const forJobs = {
      ...common,
      // Six times the timeout, as AWS advises. A killed job resumes sooner, by the message sent when its lease was taken.
      visibilityTimeout: Duration.seconds(6 * workerTimeout.toSeconds()),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: 5 },
    };
    this.queue = new Queue(this, "Queue", forJobs);
    this.checks = new Queue(this, "Checks", forJobs);
  }

  /** Tells the worker when a volume goes cold, is restored, or loses its restored copy. */
  receiveEventsOf(bucket: IBucket): void {
    new Rule(this, "BucketEvents", {
      eventPattern: {
        source: ["aws.s3"],
        detailType: ["Object Storage Class Changed", "Object Restore Completed", "Object Restore Expired"],
        detail: { bucket: { name: [bucket.bucketName] }, object: { key: Match.prefix(PACKAGES_PREFIX) } },
      },
      targets: [new SqsQueue(this.queue)],
    });
  }

  /** One message an invocation, so that volumes verify in parallel and each step has the whole timeout. */
  deliverTo(worker: IFunction, maxConcurrency: number): void {
    const options = { batchSize: 1, reportBatchItemFailures: true };
    worker.addEventSource(new SqsEventSource(this.queue, { ...options, maxConcurrency }));
    // Checks get a fifth as many workers on top, and so never take one from a seal. Lambda's lowest setting is 2.
    const forChecks = Math.max(Math.floor(maxConcurrency / 5), 2);
    worker.addEventSource(new SqsEventSource(this.checks, { ...options, maxConcurrency: forChecks }));
  }
}
