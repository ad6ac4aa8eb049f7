import { beforeAll, expect, it } from "vitest";
import { entriesOf, gather, open, submit, submitUpdate } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

const DAY = 86_400;
const FILES = { "run/big": seededBytes(200_000) };

let rig: Rig;
beforeAll(async () => {
  rig = await startRig({ objectLock: true, coldAfter: "100y" });
});

const inDays = (days: number) => new Date(rig.service.now() + days * DAY * 1000).toISOString();
const remove = async (id: string) => rig.finish(await rig.client.keeping.delete(id));

it("keeps a package, and the volumes that it borrows, until a date that can only be extended", async () => {
  await rig.finish(await submit(rig.client, "lender", FILES));
  await rig.finish(await submitUpdate(rig.client, "kept", "lender", FILES, { keepUntil: inDays(10) }));
  await expect(rig.client.keeping.retain("kept", inDays(5))).rejects.toThrow(/can only be extended/);
  expect(await rig.finish(await rig.client.keeping.retain("kept", inDays(20)))).toEqual({ locked: true });
  await rig.pass(15 * DAY);
  await expect(remove("kept")).rejects.toMatchObject({ code: "retained" });
  await expect(remove("lender")).rejects.toMatchObject({ code: "in-use", message: expect.stringContaining("kept") });
  for (const key of [
    "packages/lender/volumes/000001.tar",
    "packages/kept/volumes/000001.tar",
    "packages/kept/index.txt",
  ]) {
    await expect(rig.stores.objects.delete({ key })).rejects.toMatchObject({ code: "retained" });
  }
  await rig.pass(6 * DAY);
  await remove("kept");
  await remove("lender");
  expect(await rig.keys("packages/")).toEqual(["packages/kept/tombstone.json", "packages/lender/tombstone.json"]);
});

it("refuses while an unfinished upload holds its bytes, and lends them again after the refusal", async () => {
  await rig.finish(await submit(rig.client, "held", FILES));
  const upload = await open(rig.client, "holder", { folder: "/held" });
  const lookUp = () => rig.client.storedFiles({ upload: upload.id, files: entriesOf(FILES).slice(1) });
  expect(await lookUp()).not.toEqual([null]);
  await expect(remove("held")).rejects.toThrow(/the unfinished upload holder/);
  expect(await lookUp()).not.toEqual([null]);
  await rig.finish(await rig.client.abortUpload("holder"));
  await remove("held");
});

it("asks first, warns of links and of the early-deletion charge, and never uses the id again", async () => {
  await rig.finish(await submit(rig.client, "old", FILES));
  await rig.finish(await submit(rig.client, "new", { "run/big": "changed" }, { folder: "/old" }));
  await rig.finish(await rig.client.keeping.freeze({ package: "old" }));
  const declined = await rig.firn(["rm", "old"]);
  expect(declined.code).toBe(2);
  expect(declined.stderr).toMatch(
    /Links from new will lead to a tombstone.*early-deletion charge.*Nothing was deleted/s,
  );
  expect(await rig.firn(["rm", "old", "--reason", "wrong"], { input: "yes\n" })).toMatchObject({ code: 0 });
  await expect(rig.client.package("old")).rejects.toMatchObject({
    code: "deleted",
    facts: { tombstone: { reason: "wrong" } },
  });
  expect((await gather(rig.client.list({ path: "/old" }, { recursive: true }))).map((entry) => entry.package)).toEqual([
    "new",
    "new",
  ]);
  await expect(open(rig.client, "OLD")).rejects.toMatchObject({ code: "id-taken" });
});

it("finishes a deletion that was killed once it was in the journal", async () => {
  await rig.finish(await submit(rig.client, "cut", FILES));
  let journalled = false;
  rig.intercept = ({ method, args, real }) => {
    if (journalled) throw new Error("killed");
    journalled = method === "put" && args[0].startsWith("journal/");
    return real();
  };
  const killed = await fetch(`${rig.url}/v1/packages/cut`, {
    method: "DELETE",
    headers: { authorization: `Bearer ${rig.token}` },
  });
  rig.intercept = undefined;
  expect(killed.status).toBe(500);
  await rig.sweep();
  expect(await rig.keys("packages/cut/")).toEqual(["packages/cut/tombstone.json"]);
});
