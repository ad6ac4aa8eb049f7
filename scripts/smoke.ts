/** What an operator runs against a real deployment. It checks what no emulator proves about the store and the roles. */

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { program } from "commander";
import { clientFor, parseServiceUrl } from "../cli/service/connect.ts";
import { messageOf } from "../shared/errors.ts";
import { MIN_PART_BYTES, MiB } from "../shared/limits.ts";
import { bundleCommand } from "./bundle.ts";
import { succeed } from "./processes.ts";
import { scratchFolder } from "./sandbox.ts";

program.name("scripts/smoke").argument("[url]", "by default FIRN_URL", process.env.FIRN_URL).parse();
const token = process.env.FIRN_TOKEN;
if (!program.processedArgs[0] || !token) program.error("Usage: FIRN_TOKEN=... scripts/smoke URL", { exitCode: 2 });

const url = parseServiceUrl(program.processedArgs[0]);
const client = clientFor(url, token);
const cwd = scratchFolder("smoke");
const entry = await bundleCommand(join(cwd, "build"));
const id = `smoke-${Date.now()}`;
const network = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => /_proxy$|^node_extra_ca/i.test(name)),
);
const env = { ...network, FIRN_URL: url, FIRN_TOKEN: token, FIRN_HOME: join(cwd, "home") };
const firn = async (...args: string[]): Promise<string> =>
  (await succeed(process.execPath, [entry, ...args], { cwd, env })).stdout;

const CHECKS: Record<string, () => Promise<unknown>> = {
  async "the service is up, and refuses a wrong token"() {
    await client.connection.call("GET", "/health");
    await assert.rejects(clientFor(url, "wrong").me(), { code: "unauthenticated" });
  },
  async "a folder is archived in several parts, and verified"() {
    mkdirSync(join(cwd, id));
    writeFileSync(join(cwd, id, "data.bin"), randomBytes(12 * MiB));
    writeFileSync(join(cwd, id, "a+b %2F caf\u00e9.txt"), "a name that URLs like to change\n");
    await firn("archive", id, "--id", id);
  },
  async "it is listed, and comes back identical"() {
    assert.match(await firn("toc", id), /data\.bin/);
    await firn("get", `${(await client.me()).home}/${id}`, "-C", "back");
    await firn("verify", id, "--against", join("back", id));
  },
  async "a download link serves its own range and no other"() {
    const [range] = (await client.downloads(id, [{ path: `${id}/data.bin` }])).ranges;
    assert(range);
    const widened = { ...range.request, headers: { ...range.request.headers, range: "bytes=0-" } };
    await assert.rejects(client.connection.sendSigned(widened, { method: "GET" }), /answered 403/);
  },
  async "the store refuses a part with other bytes than were signed, and the upload can be aborted"() {
    const upload = await client.openUpload({ id: `${id}-aborted`, name: id, source: id });
    await client.openVolume(upload, 1, { kind: "file", partSize: MIN_PART_BYTES });
    const sha256 = createHash("sha256").update("right").digest("hex");
    const [signed] = await client.signParts(upload, 1, [{ number: 1, size: 5, sha256 }]);
    assert(signed);
    await assert.rejects(client.connection.sendSigned(signed, { method: "PUT", body: "wrong" }), /answered 400/);
    assert.deepEqual(await client.arrivedParts(upload, 1), []);
    await firn("uploads", "abort", upload.id);
  },
};

for (const [name, check] of Object.entries(CHECKS)) {
  await check().catch((error) => program.error(`FAILED  ${name}\n${messageOf(error)}`));
  console.log(`ok      ${name}`);
}
console.log(`${url} works. The package ${id} (12 MiB) stays in the archive.`);
