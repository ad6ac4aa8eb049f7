import { createHash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { reply, scripted } from "./aws-mock.ts";
import { all, bytesOf, code, partOf } from "./requests.ts";

const tags = (fields) =>
  Object.entries(fields)
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join("");
const page = (fields, name = "", rows = []) =>
  reply(200, tags({ Result: tags(fields) + rows.map((row) => tags({ [name]: tags(row) })).join("") }));
const refuse = (status, Code) => reply(status, tags({ Error: tags({ Code, Message: Code }) }));
const V1 = { "x-amz-version-id": "v1" };
const DIGITS = Buffer.from("0123456789");
const CHECKSUM = createHash("sha256").update(DIGITS).digest("base64");
const upload = { key: "k", id: "u", partSize: 10 };
const part = (PartNumber, Size = 10) => ({ PartNumber, Size, ETag: `e${PartNumber}`, ChecksumSHA256: CHECKSUM });

describe("S3 writes", () => {
  it("puts with a checksum, again after a 409, and takes a 412 for a conflict", async () => {
    const { objects, seen } = await scripted([
      refuse(409, "ConditionalRequestConflict"),
      reply(200, "", V1),
      refuse(412, "PreconditionFailed"),
    ]);
    expect(await objects.put("k", DIGITS, { ifAbsent: true })).toEqual({ key: "k", version: "v1", size: 10 });
    expect(seen[1].headers).toMatchObject({ "if-none-match": "*", "x-amz-checksum-sha256": CHECKSUM });
    await expect(objects.put("k", DIGITS, { ifAbsent: true })).rejects.toMatchObject(code("conflict"));
  });

  it.each([{}, { "x-amz-version-id": "null" }])("refuses a bucket without versioning (%#)", async (headers) => {
    const { objects } = await scripted([reply(200, "", headers)]);
    await expect(objects.put("k", DIGITS)).rejects.toThrow(/versioning/);
  });

  it("completes from every page of parts, pinning each", async () => {
    const { objects, seen } = await scripted([
      page({ IsTruncated: true, NextPartNumberMarker: 1 }, "Part", [part(1)]),
      page({ IsTruncated: false }, "Part", [part(2, 3), part(3)]),
      reply(200, `  \n${tags({ CompleteMultipartUploadResult: tags({ ChecksumSHA256: "sum-2" }) })}`, V1),
    ]);
    expect(await objects.completeMultipart(upload, 2)).toEqual({
      key: "k",
      version: "v1",
      size: 13,
      checksum: "sum-2",
    });
    expect(seen[1].query["part-number-marker"]).toBe("1");
    expect(seen[2].headers["x-amz-mp-object-size"]).toBe("13");
    expect(seen[2].body.match(/(?<=<ETag>)\w+/g)).toEqual(["e1", "e2"]);
    expect(seen[2].body).toContain(CHECKSUM);
  });

  it("does not take an error inside a 200 for a completed object", async () => {
    const { objects } = await scripted([page({}, "Part", [part(1)]), refuse(200, "InternalError")]);
    await expect(objects.completeMultipart(upload, 1)).rejects.toMatchObject(code("unavailable"));
  });

  it("deletes every version and marker of exactly that key, the current one last", async () => {
    const { objects, seen } = await scripted([
      page({ IsTruncated: true, NextKeyMarker: "k", NextVersionIdMarker: "m" }, "DeleteMarker", [
        { Key: "k", VersionId: "m", IsLatest: true },
      ]),
      page({ IsTruncated: true, NextKeyMarker: "k2" }, "Version", [
        { Key: "k", VersionId: "v1" },
        { Key: "k2", VersionId: "other" },
      ]),
      reply(204),
    ]);
    await objects.delete({ key: "k" });
    expect(seen[1].query).toMatchObject({ "key-marker": "k", "version-id-marker": "m" });
    expect(seen.slice(2).map(({ method, query }) => `${method} ${query.versionId}`)).toEqual(["DELETE v1", "DELETE m"]);
  });
});

describe("S3 reads", () => {
  const breaking = (status, headers, bytes) => (res) =>
    res.writeHead(status, { ...V1, ...headers }).write(bytes, () => setTimeout(() => res.destroy(), 30));
  const rest = { "content-length": 6, "content-range": "bytes 4-9/10" };

  it("lists keys past an empty page, and uploads past a full one", async () => {
    const { objects, seen } = await scripted([
      page({ IsTruncated: true, NextContinuationToken: "t" }),
      page({}, "Contents", [{ Key: "a" }]),
      page({ IsTruncated: true, NextKeyMarker: "a", NextUploadIdMarker: "1" }, "Upload", [{ Key: "a", UploadId: "1" }]),
      page({}, "Upload", [{ Key: "a", UploadId: "2" }]),
    ]);
    expect(await all(objects.list(""))).toEqual(["a"]);
    expect((await all(objects.listMultiparts(""))).map(({ id }) => id)).toEqual(["1", "2"]);
    expect([seen[1].query["continuation-token"], seen[3].query["upload-id-marker"]]).toEqual(["t", "1"]);
  });

  it.each([
    ["breaks", breaking(200, { "content-length": 10 }, "0123")],
    ["stalls", (res) => res.writeHead(200, { ...V1, "content-length": 10 }).write("0123")],
  ])("goes on from the same offset and version when a body %s", async (_, first) => {
    const { objects, seen } = await scripted([first, reply(206, "456789", { ...V1, ...rest })], {
      requestHandler: { socketTimeout: 400 },
    });
    expect(await bytesOf(objects.read({ key: "k" }))).toEqual(DIGITS);
    expect([seen[1].headers.range, seen[1].query.versionId]).toEqual(["bytes=4-9", "v1"]);
  });

  it.each([
    ["keeps breaking", breaking(206, rest, ""), "unavailable"],
    ["is deleted midway", refuse(404, "NoSuchVersion"), "not-found"],
    ["comes again from its start", reply(200, DIGITS, V1), "internal"],
    ["comes from another version", reply(206, "456789", { ...rest, "x-amz-version-id": "v2" }), "internal"],
  ])("fails rather than end short or wrong when an object %s", async (_, next, expected) => {
    const { objects } = await scripted([breaking(200, { "content-length": 10 }, "0123"), next]);
    await expect(bytesOf(objects.read({ key: "k" }))).rejects.toMatchObject(code(expected));
  });

  it("refuses a range that S3 cut at the object's end", async () => {
    const { objects } = await scripted([reply(206, "456789", { ...V1, ...rest })]);
    await expect(bytesOf(objects.read({ key: "k" }, { offset: 4, length: 7 }))).rejects.toMatchObject(code("invalid"));
  });

  it("gives chunks of about 1 MiB", async () => {
    const { objects } = await scripted([reply(200, Buffer.alloc(2.5 * MiB), V1)]);
    expect((await all(objects.read({ key: "k" }))).map(({ length }) => Math.floor(length / MiB))).toEqual([1, 1, 0]);
  });

  it("takes neither a missing bucket, a denial nor throttling for a missing object", async () => {
    const { objects } = await scripted([refuse(404, "NoSuchBucket"), reply(403), refuse(503, "SlowDown")]);
    await expect(bytesOf(objects.read({ key: "k" }))).rejects.toMatchObject({ name: "NoSuchBucket" });
    await expect(objects.head({ key: "k" })).rejects.toMatchObject({ $metadata: { httpStatusCode: 403 } });
    await expect(objects.head({ key: "k" })).rejects.toMatchObject(code("unavailable"));
  });
});

describe("S3 presigned URLs", () => {
  const queryOf = ({ url }) => Object.fromEntries(new URL(url).searchParams);

  it("signs a part's length and checksum as headers, with no checksum in the query", async () => {
    const signed = await (await scripted([])).objects.signPart(upload, partOf(2, DIGITS), 60);
    expect(signed.headers).toEqual({ "content-length": "10", "x-amz-checksum-sha256": CHECKSUM });
    expect(queryOf(signed)).toMatchObject({
      "X-Amz-SignedHeaders": "content-length;host;x-amz-checksum-sha256",
      "X-Amz-Expires": "60",
      partNumber: "2",
      uploadId: "u",
    });
    expect(Object.keys(queryOf(signed)).join()).not.toMatch(/checksum/i);
  });

  it("signs a read's range and version, as an attachment", async () => {
    const { objects } = await scripted([]);
    const signed = await objects.signRead(
      { key: "k", version: "v1" },
      { range: { offset: 2, length: 3 }, seconds: 60 },
    );
    expect(signed.headers).toEqual({ range: "bytes=2-4" });
    expect(queryOf(signed)).toMatchObject({
      "X-Amz-SignedHeaders": "host;range",
      versionId: "v1",
      "response-content-type": "application/octet-stream",
      "response-content-disposition": "attachment",
    });
    expect(signed.url).not.toMatch(/checksum/i);
  });
});
