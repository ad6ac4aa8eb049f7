import { createHash } from "node:crypto";
import { beforeAll, expect, it } from "vitest";
import { ALGORITHM_NAMES, parseAlgorithm } from "../../shared/checksums/algorithms.ts";
import { MiB } from "../../shared/limits.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, submitUpdate, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { type Rig, startRig } from "../support/rig.ts";

const FILES = { "run/a": "abc", "run/empty": "" };
const md5 = (bytes) => createHash("md5").update(bytes).digest("hex");

let rig: Rig;
beforeAll(async () => {
  rig = await startRig();
});

async function checksumsOf(id: string) {
  const entries = await gather(rig.client.list({ package: id, path: "run" }));
  return [...entries, ...(await gather(rig.client.volumes(id)))].map(({ checksums }) => checksums);
}

it("takes an algorithm in any letter case, with - or _, and lists the choices for an unknown one", () => {
  expect(["SHA-256", "sha3-256", " Adler_32"].map(parseAlgorithm)).toEqual(["sha256", "sha3_256", "adler32"]);
  expect(() => parseAlgorithm("crc")).toThrow(/"crc".*blake2b/);
});

it("records the same digests in the shortest steps as in one", async () => {
  const files = { "run/big": seededBytes(MiB + 5000), "run/z": "z" };
  await rig.finish(await submit(rig.client, "one", files, { checksums: ALGORITHM_NAMES }));
  rig.stepMs = 0;
  await rig.finish(await submit(rig.client, "many", files, { checksums: ALGORITHM_NAMES }));
  rig.stepMs = Infinity;
  const found = await checksumsOf("one");
  expect(found.map((checksums) => Object.keys(checksums).length)).toEqual([15, 15, 15]);
  expect(await checksumsOf("many")).toEqual(found);
});

it("adds the digests that only a resumed run asks for, and lets skipped files and a rebuild keep them", async () => {
  await sendVolume(rig.client, await open(rig.client, "first"), tarOf(FILES));
  await rig.work();
  const resumed = await open(rig.client, "first", { checksums: ["md5"] });
  await rig.finish(await declare(rig.client, resumed, entriesOf(FILES)));
  const expected = [{ md5: md5("abc") }, { md5: md5("") }, { md5: md5(tarOf(FILES)) }];
  expect(await checksumsOf("first")).toEqual(expected);
  await rig.finish(await submitUpdate(rig.client, "second", "first", FILES));
  expect(await checksumsOf("second")).toEqual([expected[0], expected[1], undefined, undefined]);
  await rig.loseTable();
  await rig.finish(await rig.client.keeping.rebuild());
  expect(await checksumsOf("first")).toEqual(expected);
});

it("computes a digest that was not recorded, under the paths that get writes", async () => {
  await rig.finish(await submit(rig.client, "plain", FILES));
  expect(await rig.firn(["checksum", "/plain/run", "-t", "ADLER32"])).toMatchObject({
    code: 0,
    stdout: "024d0127  run/a\n00000001  run/empty\n",
  });
});
