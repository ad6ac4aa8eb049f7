import { describe, expect, it } from "vitest";
import { COLD_MIN_BYTES } from "../../shared/limits.ts";
import { reply, scripted } from "./aws-mock.ts";
import { serveEmbedded } from "./backend.ts";
import { bytesOf, code } from "./requests.ts";

const DAY = 86_400_000;
const BODY = Buffer.alloc(COLD_MIN_BYTES, "cold");

describe("the embedded cold tier", () => {
  async function frozen(coldClass = "DEEP_ARCHIVE") {
    const clock = { now: Date.parse("2030-01-01T10:00:00Z") };
    const stores = await serveEmbedded(undefined, () => clock.now, { coldClass, recallDelay: 600 });
    const { objects } = stores;
    const ref = await objects.put("k", BODY);
    await objects.markCold(ref);
    const restore = (tier, days) => objects.restore(ref, { tier, days });
    return {
      clock,
      stores,
      objects,
      ref,
      restore,
      head: () => objects.head(ref),
      read: () => bytesOf(objects.read(ref)),
    };
  }

  it("restores after the delay, until the midnight after its days, and counts a repeat from now", async () => {
    const { clock, restore, head, read } = await frozen();
    expect(await restore("standard", 5)).toBe("started");
    clock.now += 599_000;
    expect(await head()).toMatchObject({ restoring: true });
    await expect(read()).rejects.toMatchObject(code("cold"));
    clock.now += 1000;
    expect(await head()).toMatchObject({ coldClass: "DEEP_ARCHIVE", restoredUntil: "2030-01-07T00:00:00.000Z" });
    expect(await restore("standard", 1)).toBe("restored");
    clock.now = Date.parse("2030-01-03T00:00:00Z") - 1;
    expect((await read()).equals(BODY)).toBe(true);
    clock.now += 1;
    await expect(read()).rejects.toMatchObject(code("cold"));
    expect(await restore("standard", 1)).toBe("started");
  });

  it("takes only a faster tier with the same days during a restore", async () => {
    const { restore } = await frozen("GLACIER");
    const replies = [];
    for (const asked of [
      ["standard", 3],
      ["standard", 3],
      ["bulk", 3],
      ["expedited", 4],
      ["expedited", 3],
    ]) {
      replies.push(await restore(...asked));
    }
    expect(replies).toEqual(["started", "in-progress", "in-progress", "in-progress", "started"]);
  });

  it("has no expedited tier for Deep Archive", async () => {
    await expect((await frozen()).restore("expedited", 1)).rejects.toMatchObject(code("invalid"));
  });

  it("keeps the class and the longest lock through a restart, and deletes when the lock ends", async () => {
    const { clock, stores, ref } = await frozen();
    for (const days of [2, 1]) await stores.objects.lock(ref, new Date(clock.now + days * DAY).toISOString());
    await stores.close();
    const { objects } = await serveEmbedded(stores.dataDir, () => clock.now);
    clock.now += 2 * DAY - 1;
    await expect(objects.delete(ref)).rejects.toMatchObject(code("retained"));
    expect(await objects.head(ref)).toMatchObject({ coldClass: "DEEP_ARCHIVE" });
    clock.now += 1;
    await objects.delete(ref);
    expect(await objects.head(ref)).toBeUndefined();
  });
});

describe("S3's cold tier", () => {
  const ref = { key: "k", version: "v1" };
  const refuse = (status, Code, Message = Code) =>
    reply(status, `<Error><Code>${Code}</Code><Message>${Message}</Message></Error>`);
  const lockedUntil = (date) =>
    reply(200, `<Retention><Mode>COMPLIANCE</Mode><RetainUntilDate>${date}</RetainUntilDate></Retention>`);

  it.each([
    ["202", "started", reply(202)],
    ["200", "restored", reply(200)],
    ["RestoreAlreadyInProgress", "in-progress", refuse(409, "RestoreAlreadyInProgress")],
    ["a lack of expedited capacity", "no-capacity", refuse(503, "GlacierExpeditedRetrievalNotAvailable")],
    ["InvalidObjectState", "not-cold", refuse(403, "InvalidObjectState")],
  ])("takes %s to a restore for %s", async (_, expected, answer) => {
    const { objects, seen } = await scripted([answer]);
    expect(await objects.restore(ref, { tier: "expedited", days: 3 })).toBe(expected);
    expect(seen[0].query).toMatchObject({ restore: "", versionId: "v1" });
    expect(seen[0].body).toMatch(/<Days>3<\/Days>.*<Tier>Expedited<\/Tier>/);
  });

  it.each([
    ["unavailable", refuse(503, "SlowDown")],
    ["invalid", refuse(400, "InvalidArgument")],
    ["not-found", refuse(404, "NoSuchVersion")],
  ])("fails a restore as %s", async (expected, answer) => {
    const { objects } = await scripted([answer]);
    await expect(objects.restore(ref, { tier: "bulk", days: 1 })).rejects.toMatchObject(code(expected));
  });

  it.each([
    ["GLACIER_IR", undefined, {}],
    ["GLACIER", undefined, { coldClass: "GLACIER" }],
    ["DEEP_ARCHIVE", 'ongoing-request="true"', { coldClass: "DEEP_ARCHIVE", restoring: true }],
    [
      "DEEP_ARCHIVE",
      'ongoing-request="false", expiry-date="Mon, 07 Jan 2030 00:00:00 GMT"',
      { coldClass: "DEEP_ARCHIVE", restoredUntil: "2030-01-07T00:00:00.000Z" },
    ],
  ])("reads the HEAD of an object in %s with the restore header %s", async (storageClass, restore, state) => {
    const headers = { "x-amz-version-id": "v1", "x-amz-storage-class": storageClass };
    const { objects } = await scripted([reply(200, "", { ...headers, ...(restore && { "x-amz-restore": restore }) })]);
    expect(await objects.head(ref)).toEqual({ ...ref, size: 0, ...state });
  });

  it("takes InvalidObjectState to a read for cold", async () => {
    const { objects } = await scripted([refuse(403, "InvalidObjectState")]);
    await expect(bytesOf(objects.read(ref))).rejects.toMatchObject(code("cold"));
  });

  it("locks in compliance mode, to the next whole second, and leaves a longer lock alone", async () => {
    const { objects, seen } = await scripted([
      refuse(404, "NoSuchObjectLockConfiguration"),
      reply(200),
      lockedUntil("2040-01-01T00:00:01Z"),
    ]);
    await objects.lock(ref, "2040-01-01T00:00:00.500Z");
    await objects.lock(ref, "2035-01-01T00:00:00.000Z");
    expect(seen.map(({ method }) => method)).toEqual(["GET", "PUT", "GET"]);
    expect(seen[1].query.versionId).toBe("v1");
    expect(seen[1].body).toMatch(/COMPLIANCE.*2040-01-01T00:00:01Z/);
  });

  it("tells a locked delete from one that the role may not make", async () => {
    const { objects } = await scripted([
      refuse(403, "AccessDenied", "Access Denied because object protected by object lock."),
      refuse(403, "AccessDenied"),
    ]);
    await expect(objects.delete(ref)).rejects.toMatchObject(code("retained"));
    await expect(objects.delete(ref)).rejects.toMatchObject({ name: "AccessDenied" });
  });
});
