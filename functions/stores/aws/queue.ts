import { SendMessageCommand, type SQSClient } from "@aws-sdk/client-sqs";
import { checkMessage, type Queue } from "../queue.ts";
import { failureOf } from "./failures.ts";

export function sqsQueue(client: SQSClient, url: string): Queue {
  return {
    async send(body, delaySeconds = 0) {
      checkMessage(body, delaySeconds);
      const command = new SendMessageCommand({ QueueUrl: url, MessageBody: body, DelaySeconds: delaySeconds });
      await client.send(command).catch((error) => {
        throw failureOf("SQS", error);
      });
    },
  };
}
