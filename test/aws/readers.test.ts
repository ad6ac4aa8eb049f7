import { expect, it } from "vitest";
import { FirnClient } from "../../shared/client/client.ts";
import { MiB } from "../../shared/limits.ts";
import { filePath } from "../../shared/urls/file-urls.ts";
import { submit } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { startDeployment } from "./backend.ts";

const { url, token, sources } = await startDeployment();
const client = new FirnClient({ url, token });
const FILES = { "run/edge": seededBytes(4 * MiB), "run/copied": seededBytes(4 * MiB + 1) };
const seal = await client.waitForJob(await submit(client, "run", FILES, { access: { visibility: "public" } }));

it("serves 4 MiB from the function itself, and a byte more from a copy", async () => {
  const origins = [];
  for (const [path, bytes] of Object.entries(FILES)) {
    const answer = await fetch(url + filePath("run", path));
    expect(sha256(Buffer.from(await answer.arrayBuffer()))).toBe(sha256(bytes));
    origins.push(answer.url.startsWith(`${url}/files/`));
  }
  expect(origins).toEqual([true, false]);
});

it("runs checks from another queue than seals", async () => {
  const { id } = await client.connection.call("POST", "/verifications", { body: { package: "run" } });
  await client.waitForJob(id);
  const queuesOf = (job: number) =>
    sources.map(({ deliveries }) => deliveries.some(({ body }) => JSON.parse(body).job === job));
  await expect.poll(() => queuesOf(id), { timeout: 30_000 }).toEqual([false, true]);
  expect(queuesOf(seal.id)).toEqual([true, false]);
});
