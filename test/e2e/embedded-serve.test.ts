import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { servedUrl } from "../../scripts/processes.ts";
import { MiB } from "../../shared/limits.ts";
import { submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { runFirn, spawnFirn } from "../support/firn.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";

const service = useService();

it("makes a token at first start, saves a profile that works after a restart, and stores only the hash", async () => {
  const env = { FIRN_HOME: tempFolder() };
  const tokens = [];
  for (const _start of [1, 2]) {
    const server = spawnFirn(["serve", "--port", "0"], { env });
    await servedUrl(server);
    await server.printed(/firn archive FOLDER/);
    expect((await runFirn(["ls"], { env })).code).toBe(0);
    tokens.push(JSON.parse(readFileSync(join(env.FIRN_HOME, "profile.json"), "utf8")).service.token);
    expect((await server.kill("SIGTERM")).code).toBe(0);
  }
  expect(tokens[1]).toBe(tokens[0]);
  const holders = readdirSync(env.FIRN_HOME, { recursive: true }).filter((name) => {
    const path = join(env.FIRN_HOME, name);
    return statSync(path).isFile() && readFileSync(path).includes(tokens[0]);
  });
  expect(holders).toEqual(["profile.json"]);
});

it("refuses a second server on the same data folder, and one on a port in use", async () => {
  const sameFolder = await runFirn(["serve", "--port", "0", "--data", service.data]);
  expect(sameFolder).toMatchObject({ code: 2, stderr: expect.stringContaining(service.data) });
  const samePort = await runFirn(["serve", "--port", new URL(service.url).port]);
  expect(samePort).toMatchObject({ code: 2, stderr: expect.stringContaining("--port") });
});

it("names the limit to a client whose address is too long", async () => {
  const response = await fetch(`${service.url}/v1/files?cursor=${"x".repeat(2 * MiB)}`);
  expect([response.status, await response.text()]).toEqual([431, expect.stringContaining("64 KiB")]);
});

it("goes on with acknowledged work at once after kill -9", async () => {
  const content = seededBytes(20 * MiB, 3);
  const job = await submit(service.client, "killed", { "run/big": content });
  await service.restart();
  await service.client.waitForJob(job);
  await service.restart();
  expect(await service.client.stat({ path: "/killed/run/big" })).toMatchObject({ sha256: sha256(content) });
});
