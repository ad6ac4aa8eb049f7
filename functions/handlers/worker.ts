import type { Context, SQSBatchResponse, SQSEvent } from "aws-lambda";
import { handleMessage } from "../jobs/worker.ts";
import { beginInvocation, lambdaService } from "./lambda.ts";

/** Kept back for a step to finish its unit of work, save its checkpoint and hand on. */
const MARGIN_MS = 60_000;

const service = lambdaService();

/** Only a message whose job could not even be recorded comes back, and in the end goes to the dead-letter queue. */
export async function handler(event: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  beginInvocation(context);
  const msLeft = (): number => context.getRemainingTimeInMillis() - MARGIN_MS;
  const failures = event.Records.map(({ body, messageId }) =>
    handleMessage(service, body, msLeft).then(
      () => [],
      (error) => {
        service.log.error("message not handled", { messageId, error });
        return [{ itemIdentifier: messageId }];
      },
    ),
  );
  return { batchItemFailures: (await Promise.all(failures)).flat() };
}
