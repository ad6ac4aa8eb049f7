import { expect, it } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { startRig } from "../support/rig.ts";

it("serves exactly a tar member at its lasting URL, small or large, with HEAD and Range", async () => {
  const rig = await startRig();
  const files = { "run/a.nc": seededBytes(1000), "run/big.nc": seededBytes(5 * MiB + 1) };
  await rig.finish(await submit(rig.client, "run", files, { access: { visibility: "public" } }));
  for (const [path, bytes] of Object.entries(files)) {
    const url = rig.url + filePath("run", path);
    const head = await fetch(url, { method: "HEAD", redirect: "manual" });
    expect(head.status).toBe(200);
    expect(head.headers.get("content-length")).toBe(String(bytes.length));
    expect(head.headers.get("accept-ranges")).toBe("bytes");
    expect(sha256(Buffer.from(await (await fetch(url)).arrayBuffer()))).toBe(sha256(bytes));
    const part = await fetch(url, { headers: { range: "bytes=10-19" } });
    expect(part.status).toBe(206);
    expect(Buffer.from(await part.arrayBuffer())).toEqual(Buffer.from(bytes.subarray(10, 20)));
  }
});
