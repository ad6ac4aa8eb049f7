import { hash } from "node:crypto";
import { SendMessageCommand, type SQSClient } from "@aws-sdk/client-sqs";
import { checkMessage, DEFAULT_GROUP, type Queue } from "../queue.ts";
import { failureOf } from "./failures.ts";

/**
 * SQS has no priorities, so low ones go to a queue of their own. On a standard queue, a MessageGroupId makes SQS serve
 * the other groups first while one takes more than its share ("fair queues").
 */
export function sqsQueue(client: SQSClient, url: string, lowPriorityUrl = url): Queue {
  return {
    async send(body, delaySeconds = 0, { user, priority } = DEFAULT_GROUP) {
      checkMessage(body, delaySeconds);
      const command = new SendMessageCommand({
        QueueUrl: priority === "low" ? lowPriorityUrl : url,
        MessageBody: body,
        DelaySeconds: delaySeconds,
        // Hashed, since SQS takes only 128 characters of ASCII here.
        MessageGroupId: `${priority}-${hash("sha256", user)}`,
      });
      await client.send(command).catch((error) => {
        throw failureOf("SQS", error);
      });
    },
  };
}
