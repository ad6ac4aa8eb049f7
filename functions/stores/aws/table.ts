import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  type DynamoDBClient,
  QueryCommand,
  UpdateItemCommand,
  type WriteRequest,
} from "@aws-sdk/client-dynamodb";
import { FirnError } from "../../../shared/errors.ts";
import { backoffMs, sleep } from "../../../shared/retry.ts";
import type { Item, Key, Range, Table, Write } from "../table.ts";
import { checkLimit, encodeKey, encodePartition, encodeSort, encodeWrites } from "../table-encoding.ts";
import { failureOf, unavailable } from "./failures.ts";
import { type Attributes, FORMAT, itemAttributes, itemFrom, keyAttributes } from "./items.ts";
import { transact } from "./transact.ts";

const GET_KEYS = 100;
const BATCH_WRITES = 25;
/** Answers in a row that may leave everything unprocessed. */
const TRIES_WITHOUT_PROGRESS = 6;
/** `Limit` is a 32-bit number, and no page holds this many. */
const PAGE_ITEMS = 1_000_000;

const identity = ({ pk, sk }: Key): string => JSON.stringify([pk, sk]);

function rethrow(error: unknown): never {
  throw failureOf("DynamoDB", error);
}

/** Sends requests `size` at a time. `send` returns those that DynamoDB left unprocessed, and they are sent again. */
async function inBatches<T>(requests: T[], size: number, send: (batch: T[]) => Promise<T[]>): Promise<void> {
  for (let at = 0; at < requests.length; at += size) {
    let batch = requests.slice(at, at + size);
    for (let round = 0, stalls = 0; batch.length > 0; round++) {
      if (round > 0) await sleep(backoffMs(round, 10, 500));
      const left = await send(batch).catch(rethrow);
      stalls = left.length < batch.length ? 0 : stalls + 1;
      if (stalls === TRIES_WITHOUT_PROGRESS) throw unavailable("DynamoDB", `${left.length} items stay unprocessed`);
      batch = left;
    }
  }
}

function boundsOf(from?: string, to?: string): string {
  if (from && to) return " AND sk BETWEEN :from AND :to";
  if (from) return " AND sk >= :from";
  return to ? " AND sk <= :to" : "";
}

export class DynamoTable implements Table {
  readonly #client: DynamoDBClient;
  readonly #name: string;

  constructor(client: DynamoDBClient, name: string) {
    this.#client = client;
    this.#name = name;
  }

  async get(keys: Key[]): Promise<(Item | undefined)[]> {
    for (const key of keys) encodeKey(key);
    const distinct = new Map(keys.map((key) => [identity(key), keyAttributes(key)]));
    const found = new Map<string, Item>();
    await inBatches([...distinct.values()], GET_KEYS, async (Keys) => {
      const RequestItems = { [this.#name]: { Keys, ConsistentRead: true } };
      const { Responses, UnprocessedKeys } = await this.#client.send(new BatchGetItemCommand({ RequestItems }));
      for (const item of (Responses?.[this.#name] ?? []).map(itemFrom)) found.set(identity(item), item);
      return UnprocessedKeys?.[this.#name]?.Keys ?? [];
    });
    return keys.map((key) => found.get(identity(key)));
  }

  async query(pk: string, { from, to, descending, limit }: Range): Promise<Item[]> {
    checkLimit(limit);
    encodePartition(pk);
    const [low, high] = [from, to].map((bound) => (bound ? encodeSort(bound) : undefined));
    // DynamoDB refuses bounds that are empty or in the wrong order.
    if (to === "" || (low && high && Buffer.compare(low, high) > 0)) return [];
    const input = {
      TableName: this.#name,
      KeyConditionExpression: `pk = :pk${boundsOf(from, to)}`,
      ExpressionAttributeValues: {
        ":pk": { S: pk },
        ...(from && { ":from": { S: from } }),
        ...(to && { ":to": { S: to } }),
      },
      ScanIndexForward: !descending,
      ConsistentRead: true,
    };
    const items: Item[] = [];
    let start: Attributes | undefined;
    do {
      const command = new QueryCommand({
        ...input,
        ExclusiveStartKey: start,
        Limit: Math.min(limit - items.length, PAGE_ITEMS),
      });
      const page = await this.#client.send(command).catch(rethrow);
      for (const attributes of page.Items ?? []) items.push(itemFrom(attributes));
      start = page.LastEvaluatedKey;
    } while (start && items.length < limit);
    return items;
  }

  transact(writes: Write[]): Promise<boolean> {
    return transact(this.#client, this.#name, writes);
  }

  async batch(writes: ({ put: Item } | { delete: Key })[]): Promise<void> {
    encodeWrites(writes);
    const requests = writes.map(
      (write): WriteRequest =>
        "put" in write
          ? { PutRequest: { Item: itemAttributes(write.put) } }
          : { DeleteRequest: { Key: keyAttributes(write.delete) } },
    );
    await inBatches(requests, BATCH_WRITES, async (batch) => {
      const answer = await this.#client.send(new BatchWriteItemCommand({ RequestItems: { [this.#name]: batch } }));
      return answer.UnprocessedItems?.[this.#name] ?? [];
    });
  }

  /** Counters are the partition "#counters". An addition that is sent twice only skips a number. */
  async next(counter: string): Promise<number> {
    encodeSort(counter);
    const command = new UpdateItemCommand({
      TableName: this.#name,
      Key: keyAttributes({ pk: "#counters", sk: counter }),
      UpdateExpression: "SET #format = :format ADD #last :one",
      ExpressionAttributeNames: { "#format": "format", "#last": "last" },
      ExpressionAttributeValues: { ":format": FORMAT, ":one": { N: "1" } },
      ReturnValues: "ALL_NEW",
    });
    const last = (await this.#client.send(command).catch(rethrow)).Attributes?.last?.N;
    if (!last) throw new FirnError("internal", `DynamoDB gave no number for the counter ${counter}.`);
    return Number(last);
  }
}
