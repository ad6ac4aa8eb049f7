/** The service inside the test's own process, on real stores, with a clock, a queue and faults that the test controls. */

import { once } from "node:events";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { hashToken, newToken } from "../../functions/core/access/tokens.ts";
import { sweep } from "../../functions/core/jobs/sweep.ts";
import { handleMessage } from "../../functions/core/jobs/worker.ts";
import type { Service } from "../../functions/core/service.ts";
import { Settings } from "../../functions/core/settings/settings.ts";
import { createApp } from "../../functions/handlers/app.ts";
import { FEATURES } from "../../functions/handlers/features.ts";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import type { RunOptions } from "../../scripts/processes.ts";
import { sleep } from "../../shared/retry.ts";
import { openStores } from "../stores/backend.ts";
import { atEnd } from "./cleanup.ts";
import { serviceAt } from "./service.ts";
import { tempFolder } from "./temp.ts";

/** Stands between the service and a store's method. `real` makes the call. */
export type Interceptor = (call: { method: string; args; real: (...args) => unknown }) => unknown;

export function intercepted<T extends object>(store: T, intercept: Interceptor): T {
  return new Proxy(store, {
    get(target, method: string) {
      if (typeof target[method] !== "function") return target[method];
      return (...args) =>
        intercept({ method, args, real: (...changed) => target[method](...(changed.length > 0 ? changed : args)) });
    },
  });
}

/** Takes the service's settings, and `mirror: true` for a second bucket. A restore takes an hour unless they say otherwise. */
export async function startRig({ mirror = false, ...typed } = {}) {
  const settings = Settings.parse({ recallDelay: 3600, ...typed });
  let skippedMs = 0;
  const now = () => Date.now() + skippedMs;
  const stores = await openStores(now, settings);
  const mirrorStores = mirror ? await openStores(now, settings) : undefined;
  const token = newToken();
  const control = {
    messages: [] as { body: string; dueAt: number }[],
    /** What each step is told it has left. 0 makes every job hand on at its first chance. */
    stepMs: Infinity,
    steps: 0,
    intercept: undefined as Interceptor | undefined,
    errors: [] as unknown[],
    announced: [] as { type: string; detail }[],
  };
  const watched = <T extends object>(store: T): T =>
    intercepted(store, (call) => (control.intercept ? control.intercept(call) : call.real()));
  const service: Service = {
    features: FEATURES,
    objects: watched(stores.objects),
    table: watched(stores.table),
    database: openDatabase(tempFolder(), 1024),
    queue: watched({
      send: async (body, seconds = 0) => void control.messages.push({ body, dueAt: now() + seconds * 1000 }),
    }),
    mirror: mirrorStores && watched(mirrorStores.objects),
    announce: watched({ announce: async (type, detail) => void control.announced.push({ type, detail }) }).announce,
    settings,
    adminTokenHash: async () => hashToken(token),
    log: { info() {}, error: (message, facts) => control.errors.push({ message, ...facts }) },
    now,
  };
  const api = getRequestListener(createApp(service).fetch);
  const server = createServer((request, response) => stores.serveSigned?.(request, response) || api(request, response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  let closed = false;
  atEnd(() => {
    closed = true;
    server.close().closeAllConnections();
  });
  service.ownUrl = `http://127.0.0.1:${server.address().port}`;
  const remote = serviceAt(service.ownUrl, token);

  /** Delivers messages until none is due. A step that outlives the test file loses its stores, which is no failure. */
  async function work() {
    while (!closed) {
      const at = control.messages.findIndex(({ dueAt }) => dueAt <= now());
      if (at < 0) return;
      control.steps++;
      await handleMessage(service, control.messages.splice(at, 1)[0].body, () => control.stepMs).catch((error) => {
        if (!closed) throw error;
      });
    }
  }

  /** Keeps working until a promise settles. */
  async function during<T>(promise: Promise<T>): Promise<T> {
    let settled = false;
    const ended = promise.catch(() => undefined).then(() => (settled = true));
    while (!settled) await work().then(() => Promise.race([ended, sleep(5)]));
    return promise;
  }

  return Object.assign(control, remote, {
    service,
    stores,
    mirrorStores,
    /** Returns a job's result, or throws its failure. */
    finish: async (job: number | { id: number }) => (await during(remote.client.waitForJob(job.id ?? job))).result,
    /** Lets minutes pass until a job has ended, and returns it. */
    async runUntilEnded(id: number) {
      for (let round = 0; round < 20; round++) {
        skippedMs += 60_000;
        await work();
        const job = await remote.client.job(id);
        if (job.state !== "queued" && job.state !== "running") return job;
      }
      throw new Error(`Job ${id} did not end.`);
    },
    /** Leaves the bucket, and nothing else. */
    async loseTable() {
      service.table = watched((await openStores(now)).table);
      service.database = openDatabase(tempFolder(), 1024);
      control.messages.length = 0;
    },
    work,
    during,
    firn: (args: string[], options?: RunOptions) => during(remote.firn(args, options)),
    /** Moves the clock on, and does no work. */
    skip(seconds: number) {
      skippedMs += seconds * 1000;
    },
    /** Moves the clock on, and does the work that has become due. */
    async pass(seconds: number) {
      skippedMs += seconds * 1000;
      await work();
    },
    sweep: () => sweep(service).then(work),
    async keys(prefix = "") {
      const keys = [];
      for await (const key of stores.objects.list(prefix)) keys.push(key);
      return keys;
    },
  });
}

export type Rig = Awaited<ReturnType<typeof startRig>>;
