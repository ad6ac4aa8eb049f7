/** Table.transact on DynamoDB, with the cheapest request that keeps its promise. */

import { randomUUID } from "node:crypto";
import {
  DeleteItemCommand,
  type DynamoDBClient,
  type Put,
  PutItemCommand,
  TransactGetItemsCommand,
  type TransactionCanceledException,
  type TransactWriteItem,
  TransactWriteItemsCommand,
} from "@aws-sdk/client-dynamodb";
import { backoffMs, sleep } from "../../../shared/retry.ts";
import type { Write } from "../table.ts";
import { encodeTransaction, keyOf } from "../table-encoding.ts";
import { failureOf, nameOf, statusOf, unavailable } from "./failures.ts";
import { itemAttributes, keyAttributes } from "./items.ts";

const CONTENTION_TRIES = 8;
/** The SDK retries none of these inside a cancelled transaction. */
const CONTENTION =
  /^(TransactionConflict|TransactionInProgress|ThrottlingError|ProvisionedThroughputExceeded$|RequestLimitExceeded$)/;

type Condition = Pick<Put, "ConditionExpression" | "ExpressionAttributeNames" | "ExpressionAttributeValues">;

/** A put's condition also accepts the put's own revision: it finds that when it is sent again after its answer was lost. */
function conditionOf(write: Write): Condition {
  if (write.expect === undefined) return {};
  const revisions = Object.entries({
    ":expected": write.expect,
    ":own": "put" in write ? write.put.revision : null,
  })
    .filter((entry): entry is [string, string] => entry[1] !== null)
    .map(([name, S]) => [name, { S }] as const);
  const terms = revisions.map(([name]) => `#revision = ${name}`);
  if (write.expect === null) terms.unshift("attribute_not_exists(#revision)");
  return {
    ConditionExpression: terms.join(" OR "),
    ExpressionAttributeNames: { "#revision": "revision" },
    ExpressionAttributeValues: revisions.length > 0 ? Object.fromEntries(revisions) : undefined,
  };
}

function actionOf(TableName: string, write: Write): TransactWriteItem {
  const common = { TableName, ConditionExpression: undefined, ...conditionOf(write) };
  if ("put" in write) return { Put: { ...common, Item: itemAttributes(write.put) } };
  const keyed = { ...common, Key: keyAttributes(keyOf(write)) };
  return "delete" in write ? { Delete: keyed } : { ConditionCheck: keyed };
}

function reasonsOf(error: unknown): string[] {
  if (nameOf(error) !== "TransactionCanceledException") return [nameOf(error)];
  const reasons = (error as TransactionCanceledException).CancellationReasons ?? [];
  return reasons.map(({ Code }) => Code || "None").filter((code) => code !== "None");
}

/** Repeats an attempt while it meets other transactions. False only if it says so, or if a condition failed. */
async function retryOnContention(attempt: () => Promise<boolean>): Promise<boolean> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      const reasons = reasonsOf(error);
      if (reasons.some((reason) => reason.startsWith("ConditionalCheckFailed"))) return false;
      if (reasons.length === 0 || !reasons.every((reason) => CONTENTION.test(reason)))
        throw failureOf("DynamoDB", error);
      if (tries === CONTENTION_TRIES) throw unavailable("DynamoDB", reasons.join(", "), error);
      await sleep(backoffMs(tries, 10, 1000));
    }
  }
}

/**
 * Half the price of a transaction, but with no idempotency token. If an attempt went unanswered and the next fails its
 * condition, the first may have been made and then written over. False would promise that it was not.
 */
async function writeOne(client: DynamoDBClient, { Put, Delete }: TransactWriteItem): Promise<boolean> {
  let inDoubt = false;
  const watch =
    <A, R>(next: (args: A) => Promise<R>) =>
    (args: A) =>
      next(args).catch((error) => {
        inDoubt ||= statusOf(error) !== 400;
        throw error;
      });
  const eachAttempt = { step: "finalizeRequest", priority: "low" } as const;
  const written = await retryOnContention(async () => {
    if (Put) {
      const command = new PutItemCommand(Put);
      command.middlewareStack.add(watch, eachAttempt);
      await client.send(command);
    } else if (Delete) {
      const command = new DeleteItemCommand(Delete);
      command.middlewareStack.add(watch, eachAttempt);
      await client.send(command);
    }
    return true;
  });
  if (!written && inDoubt) throw unavailable("DynamoDB", "a write went unanswered, and may have been made");
  return written;
}

/** Checks alone need no write: a transactional read sees all the items at one moment, for less. */
function checkAll(client: DynamoDBClient, TableName: string, checks: Write[]): Promise<boolean> {
  const TransactItems = checks.map((check) => ({ Get: { TableName, Key: keyAttributes(keyOf(check)) } }));
  return retryOnContention(async () => {
    const { Responses } = await client.send(new TransactGetItemsCommand({ TransactItems }));
    return checks.every(({ expect }, at) => (Responses?.[at]?.Item?.revision?.S ?? null) === expect);
  });
}

export async function transact(client: DynamoDBClient, table: string, writes: Write[]): Promise<boolean> {
  encodeTransaction(writes);
  const [first] = writes;
  if (!first) return true;
  if (writes.every((write) => "check" in write)) return checkAll(client, table, writes);
  if (writes.length === 1) return writeOne(client, actionOf(table, first));
  const input = { TransactItems: writes.map((write) => actionOf(table, write)), ClientRequestToken: randomUUID() };
  return retryOnContention(() => client.send(new TransactWriteItemsCommand(input)).then(() => true));
}
