/** The Lambda function that runs the steps of jobs, from the queue. */

import type { Context, SQSBatchResponse, SQSEvent } from "aws-lambda";
import { handleMessage } from "../core/jobs/worker.ts";
import { noticeObject } from "../preservation/cold/events.ts";
import { archiveOpener, beginInvocation, lambdaService } from "./lambda.ts";
import { lambdaDatabase } from "./lambda-database.ts";

/**
 * Time kept back from Lambda's limit, for a step to finish its unit of work, save its checkpoint and queue the next
 * step.
 */
const MARGIN_MS = 60_000;
/** After this long a step ends, so that the queue can give its place to another user. */
const TURN_MS = 120_000;

const service = { ...lambdaService(), database: lambdaDatabase() };
const open = archiveOpener(service, service.mirror);

/** The queue carries the jobs' own messages, and S3's events by way of EventBridge. */
async function deliver(body: string, msLeft: () => number): Promise<void> {
  const event = JSON.parse(body);
  if (event?.source === "aws.s3") await noticeObject(service, String(event.detail?.object?.key));
  else await handleMessage(service, body, msLeft, TURN_MS);
}

/**
 * A job records its own failures. A message is reported as failed only if even that was impossible; SQS then delivers
 * it again, and in the end moves it to the dead-letter queue.
 */
export async function handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  beginInvocation(context);
  await open();
  const msLeft = (): number => context.getRemainingTimeInMillis() - MARGIN_MS;
  const failures = event.Records.map(({ body, messageId }) =>
    deliver(body, msLeft).then(
      () => [],
      (error) => {
        service.log.error("message not handled", { messageId, error });
        return [{ itemIdentifier: messageId }];
      },
    ),
  );
  return { batchItemFailures: (await Promise.all(failures)).flat() };
}
