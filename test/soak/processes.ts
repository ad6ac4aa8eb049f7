/** A run with the built command and `firn serve`, which are killed with SIGKILL. */

import assert from "node:assert/strict";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Running } from "../../scripts/processes.ts";
import { sleep } from "../../shared/retry.ts";
import { serveEmbedded } from "../stores/backend.ts";
import { gather } from "../support/by-hand.ts";
import { startProxy } from "../support/proxy.ts";
import { startService } from "../support/service.ts";
import type { Faults, Placed } from "./faults.ts";
import type { Stage } from "./stage.ts";

export async function processStage(faults: Faults): Promise<Stage> {
  const service = await startService({ args: ["--recall-delay", "0s"] });
  const proxy = await startProxy(service);
  let command: Running;
  let killing = Promise.resolve();

  /** A few milliseconds into a request, so that it can land within a write, or in the job that is polled. */
  async function kill(fault: Placed, victim: Running, where: string) {
    if (fault.late) await sleep(fault.amount % 25);
    if (fault.kind === "kill -9 of the server") await service.restart();
    else if ((await victim.kill()).code !== null) return;
    faults.fire(fault, where);
  }

  proxy.decide(async ({ method, path }) => {
    const [fault, victim] = [faults.due("request"), command];
    if (fault) killing = killing.then(() => kill(fault, victim, `${method} ${path}`));
    return {};
  });

  return {
    client: service.client,
    async attempt(operation) {
      command = service.spawn(operation.command, { env: proxy.env });
      const { code, stderr } = await command.done;
      await killing;
      assert(code === 0, `exit ${code}: ${stderr}`);
    },
    async settle() {
      for (const { id, state } of await gather(service.client.jobs())) {
        if (state === "queued" || state === "running") await service.client.waitForJob(id);
      }
    },
    async loseTable() {
      await service.kill();
      for (const name of readdirSync(service.data)) {
        if (name !== "objects") rmSync(join(service.data, name), { recursive: true });
      }
      await service.restart();
    },
    async bucket() {
      await service.kill();
      return (await serveEmbedded(service.data)).objects;
    },
    errors: () => [],
  };
}
