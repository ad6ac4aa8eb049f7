import { sleep } from "../../shared/retry.ts";
import { callAws, type Endpoints, REGION } from "./account.ts";
import type { LocalFunction } from "./lambda.ts";

export interface Mapping {
  EventSourceArn: string;
  FunctionName: string;
  BatchSize?: number;
  FunctionResponseTypes?: string[];
}

interface Message {
  MessageId: string;
  ReceiptHandle: string;
  Body: string;
  Attributes: object;
}

export interface Delivery {
  body: string;
  /** Whether it was deleted, left in the queue by itself, or left with the whole batch of a failed invocation. */
  outcome: "done" | "reported" | "crashed";
}

/** Lambda's poller of a queue. `endpoints` are the function's, since it polls with the function's role. */
export class EventSource {
  readonly #mapping: Mapping;
  readonly target: LocalFunction;
  readonly #call: <Answer>(operation: string, input: object) => Promise<Answer>;
  readonly #stop = new AbortController();
  readonly deliveries: Delivery[] = [];
  /** Messages for which this is true are deleted without being delivered. */
  lose: (body: string) => boolean = () => false;

  constructor(mapping: Mapping, target: LocalFunction, endpoints: Endpoints, QueueUrl: string) {
    this.#mapping = mapping;
    this.target = target;
    this.#call = (operation, input) =>
      callAws(endpoints, `sqs:${operation}`, { QueueUrl, ...input }, AbortSignal.any([this.#stop.signal]));
    void this.#poll();
  }

  stop(): void {
    this.#stop.abort();
  }

  async #poll(): Promise<void> {
    const MaxNumberOfMessages = Math.min(this.#mapping.BatchSize ?? 10, 10);
    const input = { MaxNumberOfMessages, WaitTimeSeconds: 20, MessageSystemAttributeNames: ["All"] };
    while (!this.#stop.signal.aborted) {
      try {
        const { Messages = [] } = await this.#call<{ Messages?: Message[] }>("ReceiveMessage", input);
        this.#deliver(Messages).catch((error) => this.#complain(error));
      } catch (error) {
        this.#complain(error);
        await sleep(1000);
      }
    }
  }

  #complain(error: unknown): void {
    if (!this.#stop.signal.aborted) this.target.log += `Event source: ${error}\n`;
  }

  async #deliver(received: Message[]): Promise<void> {
    const messages = received.filter(({ Body }) => !this.lose(Body));
    const outcomeOf = messages.length > 0 ? await this.#invoke(messages) : () => "done" as const;
    for (const message of received) {
      const outcome = messages.includes(message) ? outcomeOf(message) : undefined;
      if (outcome) this.deliveries.push({ body: message.Body, outcome });
      if (!outcome || outcome === "done") await this.#call("DeleteMessage", { ReceiptHandle: message.ReceiptHandle });
    }
  }

  async #invoke(messages: Message[]): Promise<(message: Message) => Delivery["outcome"]> {
    const Records = messages.map((message) => ({
      messageId: message.MessageId,
      receiptHandle: message.ReceiptHandle,
      body: message.Body,
      attributes: message.Attributes,
      messageAttributes: {},
      eventSource: "aws:sqs",
      eventSourceARN: this.#mapping.EventSourceArn,
      awsRegion: REGION,
    }));
    try {
      const result = await this.target.invoke<{ batchItemFailures?: { itemIdentifier: string }[] } | undefined>({
        Records,
      });
      const heeded = this.#mapping.FunctionResponseTypes?.includes("ReportBatchItemFailures");
      const failed = ((heeded && result?.batchItemFailures) || []).map(({ itemIdentifier }) => itemIdentifier);
      if (failed.some((id) => !Records.some(({ messageId }) => messageId === id))) return () => "crashed";
      return ({ MessageId }) => (failed.includes(MessageId) ? "reported" : "done");
    } catch {
      return () => "crashed";
    }
  }
}
