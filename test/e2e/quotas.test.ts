import { beforeAll, expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = { "run/a": seededBytes(200_000) };
const SIZE = tarOf(FILES).length;
const OVER = { code: "over-budget" };
const SHAPE = { kind: "file", partSize: 5 * MiB } as const;
const part = (number: number, size = 5 * MiB) => [{ number, size, sha256: sha256("x") }];

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});

it("counts borrowed bytes once, refuses a plan with the figures, and frees what is deleted", async () => {
  const { client } = await addUser(rig, "alice", { quota: SIZE + 5000 });
  await rig.finish(await submit(client, "first", FILES));
  const totals = { entries: 3, files: 2, bytes: 200_006 };
  await rig.finish(await submitUpdate(client, "second", "first", FILES, { totals }));
  const used = SIZE + tarOf({ "run/from-second": "second" }).length;
  await open(client, "third");
  await expect(client.quotas.checkRoom("third", SIZE)).rejects.toMatchObject({
    ...OVER,
    facts: { limit: SIZE + 5000, used, needed: SIZE },
  });
  for (const id of ["second", "first"]) await rig.finish(await client.keeping.delete(id));
  await rig.finish(await submit(client, "third", FILES));
});

it("charges parts as they are signed, once each, and frees them on discard and abort", async () => {
  const { client } = await addUser(rig, "bob", { quota: 10 * MiB });
  const [one, two] = [await open(client, "one"), await open(client, "two")];
  for (const upload of [one, two]) await client.openVolume(upload, 1, SHAPE);
  await Promise.all([2, 1, 2].map((number) => client.signParts(one, 1, part(number))));
  await expect(client.signParts(one, 1, part(3, 1))).rejects.toMatchObject(OVER);
  await expect(client.signParts(two, 1, part(1, 1))).rejects.toMatchObject(OVER);
  await expect(open(client, "full")).rejects.toMatchObject(OVER);
  await client.discardVolume(one, 1);
  await client.signParts(two, 1, part(2));
  await client.openVolume(one, 1, SHAPE);
  await expect(client.signParts(one, 1, part(1))).rejects.toMatchObject(OVER);
  await rig.finish(await client.abortUpload("two"));
  await client.signParts(one, 1, part(2));
});

it("seals only one of two uploads that race for a group's last room", async () => {
  const uploads = [];
  for (const name of ["carol", "dave"]) {
    const { client } = await addUser(rig, name, { join: ["ice"] });
    const upload = await open(client, name, { access: { group: "ice" } });
    await sendVolume(client, upload, tarOf(FILES));
    uploads.push({ client, upload });
  }
  await rig.work();
  await rig.client.access.setGroup("ice", { quota: SIZE });
  const jobs = await Promise.all(uploads.map(({ client, upload }) => declare(client, upload, entriesOf(FILES))));
  await Promise.all([rig.work(), rig.work()]);
  const ends = await Promise.all(
    jobs.map((job) =>
      rig.finish(job).then(
        () => "sealed",
        (error) => error.code,
      ),
    ),
  );
  expect(ends.sort()).toEqual(["over-budget", "sealed"]);
});

it("refuses to hand a package to an owner or a group with no room", async () => {
  await addUser(rig, "erin", { quota: SIZE });
  await rig.client.access.setGroup("small", { quota: SIZE - 1 });
  for (const id of ["gift", "more"]) await rig.finish(await submit(rig.client, id, FILES));
  const { access } = rig.client;
  await expect(access.share("gift", { group: "small" })).rejects.toMatchObject(OVER);
  await access.share("gift", { owner: "erin" });
  await expect(access.share("more", { owner: "erin" })).rejects.toMatchObject(OVER);
  await access.share("gift", { owner: "admin" });
  await access.share("more", { owner: "erin" });
});

it("shows users their own and their groups' usage, and an administrator all", async () => {
  const fay = await addUser(rig, "fay", { join: ["snow"], quota: MiB });
  await rig.finish(await submit(fay.client, "fays", FILES, { access: { group: "snow" } }));
  const stored = { packages: 1, bytes: SIZE, online: SIZE, cold: 0, usdPerMonth: (SIZE / 2 ** 30) * 0.023 };
  expect(await gather(fay.client.quotas.usage())).toMatchObject([
    { kind: "user", name: "fay", quota: MiB, ...stored, recalls: { usd: 0 } },
    { kind: "group", name: "snow", ...stored },
  ]);
  for (const whose of [{ user: "admin" }, { group: "ice" }, { all: true }]) {
    await expect(gather(fay.client.quotas.usage(whose))).rejects.toMatchObject({ code: "forbidden" });
  }
  const all = await gather(rig.client.quotas.usage({ all: true }));
  expect(all.map(({ name }) => name)).toEqual(expect.arrayContaining(["admin", "fay", "snow"]));
  const stray = fay.client.connection.call("GET", "/usage/user/fay", { query: { cursor: "1:fays" } });
  await expect(stray).rejects.toMatchObject({ code: "invalid" });
  expect((await rig.firn(["usage"], fay)).stdout).toMatch(/^user fay: 197\.\d KiB in 1 package; quota 1\.0 MiB/);
});
