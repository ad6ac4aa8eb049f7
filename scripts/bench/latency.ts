import { once } from "node:events";
import { rmSync } from "node:fs";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { sleep } from "../../shared/retry.ts";
import { SOURCE } from "./beside-restic.ts";
import { writeLargeSource } from "./large-files.ts";
import { type Bench, type Benchmark, type Cost, forgetFirn, timeRatio, withFirn } from "./measure.ts";

const DELAY_MS = 100;

/** The Host header is passed on, so presigned URLs lead through the proxy too. */
async function delayingProxy(target: string, ms: number): Promise<{ url: string; close(): void }> {
  const server = http.createServer(async (request, response) => {
    if (ms > 0) await sleep(ms);
    const { method, headers, url: path } = request;
    const onward = http.request(target, { method, headers, path }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    request.pipe(onward.on("error", () => response.destroy()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, close: () => server.close().closeAllConnections() };
}

function cycle(bench: Bench, ms: number): Promise<{ store: Cost; restore: Cost }> {
  return withFirn(bench, async ({ url, firn }) => {
    const proxy = await delayingProxy(url, ms);
    const store = await firn(["archive", SOURCE, "--id", "bench"], { FIRN_URL: proxy.url });
    const restore = await firn(["get", "bench", "-C", "back"], { FIRN_URL: proxy.url });
    proxy.close();
    rmSync(join(bench.folder, "back"), { recursive: true });
    return { store, restore };
  }).finally(() => forgetFirn(bench));
}

/** 80% of the throughput is 1.25 times the time. */
export const latency: Benchmark = async function* (bench) {
  console.log(`${writeLargeSource(bench)}, with ${DELAY_MS} ms added to every request, beside none`);
  const [near, far] = [await cycle(bench, 0), await cycle(bench, DELAY_MS)];
  yield timeRatio("archive and verify", far.store, near.store, 1.25);
  yield timeRatio("get", far.restore, near.restore, 1.25);
};
