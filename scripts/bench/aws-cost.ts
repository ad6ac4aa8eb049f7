/** What archiving would ask of AWS, from the calls that the service makes on the embedded stores. */

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { getRequestListener } from "@hono/node-server";
import { hashToken, newToken } from "../../functions/core/access/tokens.ts";
import { handleMessage } from "../../functions/core/jobs/worker.ts";
import type { Service } from "../../functions/core/service.ts";
import { Settings } from "../../functions/core/settings/settings.ts";
import { createApp } from "../../functions/handlers/app.ts";
import { FEATURES } from "../../functions/handlers/features.ts";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import { openEmbeddedStores } from "../../functions/stores/embedded/open.ts";
import { GiB } from "../../shared/limits.ts";
import { succeed } from "../processes.ts";
import { type Counted, type Counter, withCountedStores } from "./counted-stores.ts";
import type { Bench, Benchmark, Result } from "./measure.ts";
import { writeSmallFiles, writeSparseFiles } from "./sources.ts";

type BilledAmounts = Map<
  Counted | "API calls" | "job steps" | "API seconds" | "worker seconds" | "index bytes",
  number
>;

/** What a call to a store is taken to last, and Lambda's bandwidth. */
const [S3_SECONDS, TABLE_SECONDS, BYTES_PER_SECOND] = [0.03, 0.008, 78e6];
const LAMBDA_USD = { gbSecond: 0.0000166667, call: 0.2e-6 };

/** us-east-1 list prices of 2026, on x86_64, with the template's default memory. */
const USD: Record<string, number> = {
  "API calls": 1e-6 + LAMBDA_USD.call,
  "job steps": LAMBDA_USD.call,
  "API seconds": (1769 / 1024) * LAMBDA_USD.gbSecond,
  "worker seconds": 4 * LAMBDA_USD.gbSecond,
  "S3 writes": 0.005 / 1000,
  "S3 reads": 0.0004 / 1000,
  "write units": 0.625e-6,
  "read units": 0.125e-6,
  // Sent, received and deleted.
  messages: 3 * 0.4e-6,
};

const SECONDS: Partial<Record<Counted, number>> = {
  "S3 writes": S3_SECONDS,
  "S3 reads": S3_SECONDS,
  "table calls": TABLE_SECONDS,
  messages: TABLE_SECONDS,
  "bytes read": 1 / BYTES_PER_SECOND,
};

/** Archives, indexes and freezes one source on a new service. With `withCpu`, this machine's CPU time is billed too. */
async function billedAmountsOf(
  bench: Bench,
  name: string,
  write: (folder: string) => void,
  withCpu: boolean,
): Promise<BilledAmounts> {
  write(join(bench.folder, name));
  const amounts: BilledAmounts = new Map();
  const add = (what: Parameters<BilledAmounts["get"]>[0], amount = 1): void => {
    amounts.set(what, (amounts.get(what) ?? 0) + amount);
  };
  const counterOf =
    (role: "API" | "worker"): Counter =>
    (what, amount = 1) => {
      add(what, amount);
      add(`${role} seconds`, amount * (SECONDS[what] ?? 0));
    };
  const [data, token] = [join(bench.folder, `${name}-data`), newToken()];
  const stores = await openEmbeddedStores(data);
  const service: Service = {
    features: FEATURES,
    ...stores,
    database: openDatabase(join(data, "cache"), 2048),
    settings: Settings.parse({}),
    announce: async () => undefined,
    adminTokenHash: async () => hashToken(token),
    log: { info() {}, error: console.error },
    now: Date.now,
  };
  const api = getRequestListener(createApp(withCountedStores(service, counterOf("API"))).fetch);
  const server = createServer((request, response) => {
    if (stores.serveSigned(request, response)) return;
    add("API calls");
    void api(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const [stopping, worker] = [new AbortController(), withCountedStores(service, counterOf("worker"))];
  const working = (async (): Promise<void> => {
    for (
      let message = await stores.queue.receive(stopping.signal);
      message;
      message = await stores.queue.receive(stopping.signal)
    ) {
      add("job steps");
      await handleMessage(worker, message.body, () => Infinity);
      message.ack();
    }
  })();
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const env = { FIRN_URL: url, FIRN_TOKEN: token, FIRN_HOME: join(bench.folder, "home") };
  const started = process.cpuUsage();
  for (const args of [
    ["archive", name, "--id", name],
    ["search", "--where", "resources.name=f0.dat"],
    ["freeze", name],
  ]) {
    await succeed(process.execPath, [bench.entry, ...args], { cwd: bench.folder, env });
  }
  if (withCpu) add("worker seconds", process.cpuUsage(started).user / 1e6);
  for await (const key of stores.objects.list("index/")) add("index bytes", (await stores.objects.head({ key }))?.size);
  stopping.abort();
  await working;
  server.close().closeAllConnections();
  await stores.close();
  return amounts;
}

export const awsCost: Benchmark = async function* (bench) {
  console.log("counted calls, for 1,000 files of 1 GiB (Firn) and for a million small files (peer)");
  const large = (count: number): Promise<BilledAmounts> =>
    billedAmountsOf(bench, `large${count}`, (folder) => writeSparseFiles(folder, count, GiB), false);
  const small = (count: number): Promise<BilledAmounts> =>
    billedAmountsOf(bench, `small${count}`, (folder) => writeSmallFiles(folder, count), true);
  // The difference of two runs leaves out what a package costs whatever it holds.
  const scaled = (less: BilledAmounts, more: BilledAmounts, factor: number): BilledAmounts =>
    new Map([...more].map(([what, amount]) => [what, Math.max(amount - (less.get(what) ?? 0), 0) * factor]));
  const perTb = scaled(await large(1), await large(3), 500);
  const perMillion = scaled(await small(19_000), await small(59_000), 25);
  const row = (work: string, show: (amounts: BilledAmounts) => string): Result => ({
    work,
    firn: show(perTb),
    peer: show(perMillion),
  });
  for (const what of perMillion.keys()) yield row(what, (amounts) => (amounts.get(what) ?? 0).toPrecision(3));
  yield row("USD", (amounts) =>
    [...amounts].reduce((usd, [what, amount]) => usd + amount * (USD[what] ?? 0), 0).toFixed(3),
  );
};
