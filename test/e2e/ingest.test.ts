import { beforeAll, describe, expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { declare, entriesOf, fetchSigned, gather, open, sendVolume, submit, tarOf } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});

const FILES = { "run/a.txt": "alpha", "run/b.txt": "beta" };
const sealed = (job: number) => rig.during(rig.client.waitForJob(job));
const failure = (job: number) =>
  sealed(job).then(
    () => expect.unreachable(),
    (error) => error,
  );

describe("the API", () => {
  it("serves its health and its OpenAPI document without a token, and nothing else", async () => {
    expect(await (await fetch(`${rig.url}/v1/health`)).json()).toMatchObject({ status: "ok" });
    const document = await (await fetch(`${rig.url}/v1/openapi.json`)).json();
    expect(document.paths["/v1/uploads"].post.requestBody.content["application/json"].schema.required).toContain(
      "source",
    );
    const refused = await fetch(`${rig.url}/v1/uploads`, { headers: { authorization: "Bearer wrong" } });
    expect([refused.status, refused.headers.get("content-type")]).toEqual([401, "application/problem+json"]);
    expect(await refused.json()).toMatchObject({ code: "unauthenticated", status: 401 });
  });

  it("names the field that is wrong, and refuses a body past the limit", async () => {
    await expect(rig.client.openUpload({ name: "x" })).rejects.toThrow(/body\.source/);
    await expect(rig.client.openUpload({ name: "x", source: "x", id: "a/b" })).rejects.toThrow(/not a package id/);
    await expect(rig.client.openUpload({ name: "x", source: "x".repeat(5 * MiB) })).rejects.toMatchObject({
      code: "too-large",
    });
  });
});

describe("ids", () => {
  it("are unique ignoring case and normalisation, and the refusal suggests a free one", async () => {
    await sealed(await submit(rig.client, "Caf\u00e9 1", FILES));
    await expect(open(rig.client, "CAFE\u0301 1")).rejects.toMatchObject({
      code: "id-taken",
      facts: { suggestion: "CAF\u00c9 1-2" },
    });
    expect((await rig.client.package("caf\u00e9 1")).id).toBe("Caf\u00e9 1");
    expect(await rig.keys("packages/Caf~C3~A9~201/")).toHaveLength(6);
  });

  it("give an unfinished upload back to the same source days later, and the next number to another", async () => {
    const request = { name: "daily", source: "/data/daily" };
    const first = await rig.client.openUpload(request);
    expect((await rig.client.openUpload({ ...request, source: "/other/daily" })).id).toBe(`${first.id}-2`);
    await rig.pass(2 * 86_400);
    expect((await rig.client.openUpload(request)).id).toBe(first.id);
    await expect(rig.client.arrivedParts(first, 1)).rejects.toMatchObject({ code: "taken-over" });
  });
});

describe("verification", () => {
  it("keeps a package invisible until its last volume is verified", async () => {
    const job = await submit(rig.client, "hidden", FILES);
    await expect(rig.client.package("hidden")).rejects.toMatchObject({ code: "not-found" });
    await expect(rig.client.stat({ path: "/hidden" })).rejects.toMatchObject({ code: "not-found" });
    expect((await sealed(job)).result).toMatchObject({ id: "hidden", totals: { files: 2, bytes: 9 } });
    expect(await rig.client.stat({ path: "/hidden/run/b.txt" })).toMatchObject({ sha256: sha256("beta") });
  });

  it.each([
    ["also differs from its declared digest", sha256(tarOf(FILES))],
    ["has its declared digest", undefined],
  ])(
    "names a file that differs in a volume that %s, removes the bytes, and takes the volume again",
    async (_, declared) => {
      const id = declared ? "both-differ" : "file-differs";
      const upload = await open(rig.client, id);
      await sendVolume(rig.client, upload, tarOf({ ...FILES, "run/b.txt": "BETA" }), { declared });
      const error = await failure(await declare(rig.client, upload, entriesOf(FILES)));
      expect(error).toMatchObject({ code: "mismatch", message: expect.stringContaining("run/b.txt") });
      expect(error.message).not.toContain("run/a.txt");
      expect(await rig.keys(`packages/${id}/`)).toEqual([]);
      expect(await rig.client.upload(id)).toMatchObject({ state: "open", failure: { code: "mismatch" } });
      await sealed(await submit(rig.client, id, FILES));
      expect((await rig.client.package(id)).totals.files).toBe(2);
    },
  );

  it.each([
    [
      "a file that is not listed",
      { ...FILES, "run/secret": "x" },
      FILES,
      /run\/secret is in volume 1, but is not listed/,
    ],
    ["a listed file that is missing", { "run/a.txt": "alpha" }, FILES, /run\/b.txt was not found/],
  ])("seals nothing over %s", async (name, packed, listed, message) => {
    const upload = await open(rig.client, name);
    await sendVolume(rig.client, upload, tarOf(packed));
    expect((await failure(await declare(rig.client, upload, entriesOf(listed)))).message).toMatch(message);
  });

  it("refuses a list that leaves the package, goes through a link, or points at bytes that were never stored", async () => {
    const upload = await open(rig.client, "liar");
    const [directory, file] = entriesOf(FILES);
    await expect(declare(rig.client, upload, [{ ...file, path: "../a" }])).rejects.toMatchObject({ code: "invalid" });
    await expect(declare(rig.client, upload, [file, directory])).rejects.toThrow(/out of order/);
    const borrowed = { ...file, volume: undefined, from: "hidden" };
    await expect(declare(rig.client, upload, [directory, borrowed])).rejects.toThrow(/was not sent/);
    const link = { ...directory, type: "symlink", target: "/etc" };
    expect((await failure(await declare(rig.client, upload, [link, file]))).message).toMatch(
      /not listed as a directory/,
    );
  });

  it("lets no URL that was signed earlier change a verified volume", async () => {
    const upload = await open(rig.client, "late");
    const other = tarOf({ ...FILES, "run/a.txt": "ALPHA" });
    await rig.client.openVolume(upload, 1, { kind: "tar", partSize: 5 * MiB });
    const [early] = await rig.client.signParts(upload, 1, [{ number: 1, size: other.length, sha256: sha256(other) }]);
    await sendVolume(rig.client, upload, tarOf(FILES));
    await sealed(await declare(rig.client, upload, entriesOf(FILES)));
    expect((await fetch(early.url, { method: "PUT", headers: early.headers, body: other })).status).toBe(404);
    const { ranges } = await rig.client.downloads("late", [{ path: "run/a.txt" }]);
    expect(String(await fetchSigned(ranges[0].request))).toBe("alpha");
  });

  it("says which part is missing, and answers a repeated completion with the same job", async () => {
    const upload = await open(rig.client, "twice");
    await rig.client.openVolume(upload, 1, { kind: "tar", partSize: 5 * MiB });
    await expect(rig.client.completeVolume(upload, 1, { size: 9, sha256: sha256("") })).rejects.toThrow(
      /Part 1 .* has not arrived/,
    );
    await sendVolume(rig.client, upload, tarOf(FILES));
    const job = await declare(rig.client, upload, entriesOf(FILES));
    await sealed(job);
    expect((await rig.client.completeUpload(upload, { pages: 1 })).id).toBe(job);
  });
});

describe("unfinished uploads", () => {
  const stored = async (id: string) => {
    const multiparts = [];
    for await (const multipart of rig.stores.objects.listMultiparts(`packages/${id}/`)) multiparts.push(multipart);
    return [...multiparts, ...(await rig.keys(`packages/${id}/`))];
  };

  it("leave nothing behind when aborted, and free their id", async () => {
    const upload = await open(rig.client, "dropped");
    await sendVolume(rig.client, upload, seededBytes(1000, 1), { kind: "file" });
    await rig.client.openVolume(upload, 2, { kind: "tar", partSize: 5 * MiB });
    await rig.work();
    expect(await stored("dropped")).toHaveLength(2);
    await sealed((await rig.client.abortUpload("dropped")).id);
    expect(await stored("dropped")).toEqual([]);
    expect((await open(rig.client, "dropped", { source: "another" })).id).toBe("dropped");
  });

  it("are aborted by the sweep after 30 days without a touch, and not before", async () => {
    const ids = async () => (await gather(rig.client.uploads())).map(({ id }) => id);
    await sendVolume(rig.client, await open(rig.client, "forgotten"), tarOf(FILES));
    await rig.work();
    await rig.pass(29 * 86_400).then(rig.sweep);
    expect(await ids()).toContain("forgotten");
    await rig.pass(2 * 86_400).then(rig.sweep);
    expect(await ids()).toEqual([]);
    expect([...(await stored("forgotten")), ...(await rig.keys("uploads/"))]).toEqual([]);
  });
});
