import { describe, expect, it } from "vitest";
import { itemAttributes, keyAttributes } from "../../functions/stores/aws/items.ts";
import { hangUp, reply, scripted } from "./aws-mock.ts";
import { code } from "./requests.ts";

const json = (value) => reply(200, JSON.stringify(value));
const refuse = (type, more = {}) => reply(400, JSON.stringify({ __type: `aws#${type}`, message: type, ...more }));
const cancel = (...codes) =>
  refuse("TransactionCanceledException", { CancellationReasons: codes.map((Code) => ({ Code })) });
const item = (sk) => ({ pk: "p", sk: String(sk), revision: "mine", value: { sk } });
const [a, b] = [item("a"), item("b")];

describe("DynamoDB reads and batches", () => {
  it("asks once for a repeated key, consistently, and again for unprocessed ones", async () => {
    const { table, seen } = await scripted([
      json({ Responses: { table: [itemAttributes(b)] }, UnprocessedKeys: { table: { Keys: [keyAttributes(a)] } } }),
      json({ Responses: { table: [itemAttributes(a)] } }),
    ]);
    expect(await table.get([a, b, a])).toEqual([a, b, a]);
    expect(seen.map(({ input }) => input.RequestItems.table)).toEqual([
      { Keys: [a, b].map(keyAttributes), ConsistentRead: true },
      { Keys: [keyAttributes(a)], ConsistentRead: true },
    ]);
  });

  it("writes 25 at a time, and sends unprocessed items again", async () => {
    const leaveTwo = (res, { input }) => json({ UnprocessedItems: { table: input.RequestItems.table.slice(-2) } })(res);
    const { table, seen } = await scripted([leaveTwo, json({})]);
    await table.batch(Array.from({ length: 30 }, (_, n) => ({ put: item(n) })));
    expect(seen.map(({ input }) => input.RequestItems.table.length)).toEqual([25, 2, 5]);
    expect(seen[1].input.RequestItems.table[0].PutRequest.Item.sk.S).toBe("23");
  });

  it("is unavailable when items stay unprocessed", async () => {
    const { table } = await scripted([(res, { input }) => json({ UnprocessedItems: input.RequestItems })(res)]);
    await expect(table.batch([{ put: a }])).rejects.toMatchObject(code("unavailable"));
  });

  it("follows a query past an empty page, up to its limit", async () => {
    const page = (items, last) => json({ Items: items.map(itemAttributes), LastEvaluatedKey: keyAttributes(last) });
    const { table, seen } = await scripted([page([a], a), page([], item("aa")), page([b], b)]);
    expect(await table.query("p", { limit: 2 })).toEqual([a, b]);
    expect(seen.map(({ input }) => [input.Limit, input.ExclusiveStartKey?.sk.S, input.ConsistentRead])).toEqual([
      [2, undefined, true],
      [1, "a", true],
      [1, "aa", true],
    ]);
  });

  it("refuses an item in a later format", async () => {
    const { table } = await scripted([json({ Items: [{ ...itemAttributes(a), format: { N: "2" } }] })]);
    await expect(table.query("p", { limit: 1 })).rejects.toThrow(/newer Firn/);
  });

  it.each(["ProvisionedThroughputExceededException", "ThrottlingException", "RequestLimitExceeded"])(
    "is unavailable on %s",
    async (type) => {
      const { table, queue } = await scripted([refuse(type)]);
      for (const call of [() => table.get([a]), () => table.next("n"), () => queue.send("wake")]) {
        await expect(call()).rejects.toMatchObject(code("unavailable"));
      }
    },
  );
});

describe("DynamoDB transactions", () => {
  const both = [
    { put: a, expect: null },
    { check: b, expect: "r1" },
  ];

  it("repeats one that met another or was throttled, with the same token", async () => {
    const { table, seen } = await scripted([
      cancel("None", "TransactionConflict"),
      cancel("ThrottlingError", "None"),
      refuse("TransactionInProgressException"),
      json({}),
    ]);
    expect(await table.transact(both)).toBe(true);
    expect(seen.map(({ input }) => input.ClientRequestToken)).toEqual(Array(4).fill(seen[0].input.ClientRequestToken));
  });

  it("says false for a failed condition and for nothing else", async () => {
    const { table } = await scripted([cancel("None", "ConditionalCheckFailed"), cancel("ValidationError", "None")]);
    expect(await table.transact(both)).toBe(false);
    await expect(table.transact(both)).rejects.toMatchObject({ name: "TransactionCanceledException" });
  });

  it("sends one write as a plain put that passes over its own revision", async () => {
    const { table, seen } = await scripted([
      refuse("TransactionConflictException"),
      refuse("ConditionalCheckFailedException"),
    ]);
    expect(await table.transact([{ put: a, expect: "r1" }])).toBe(false);
    expect(seen.map(({ action }) => action)).toEqual(["PutItem", "PutItem"]);
    expect(seen[1].input).toMatchObject({
      ConditionExpression: "#revision = :expected OR #revision = :own",
      ExpressionAttributeValues: { ":expected": { S: "r1" }, ":own": { S: "mine" } },
    });
  });

  it.each([{ put: a }, { delete: a }])("never says false of a write that may have been made (%#)", async (write) => {
    const { table, seen } = await scripted([hangUp, refuse("ConditionalCheckFailedException")], { maxAttempts: 2 });
    await expect(table.transact([{ ...write, expect: "r1" }])).rejects.toMatchObject(code("unavailable"));
    expect(seen).toHaveLength(2);
  });

  it("decides checks alone by one transactional read", async () => {
    const { table, seen } = await scripted([json({ Responses: [{ Item: itemAttributes(a) }, {}] })]);
    const checks = (expected) => [
      { check: a, expect: "mine" },
      { check: b, expect: expected },
    ];
    expect([await table.transact(checks(null)), await table.transact(checks("r1"))]).toEqual([true, false]);
    expect(seen[0].action).toBe("TransactGetItems");
  });
});
