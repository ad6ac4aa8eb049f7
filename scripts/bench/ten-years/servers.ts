/** The two ways in which one data folder is served: by the built command, and inside this process. */

import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { getJob, OPEN_JOBS } from "../../../functions/core/jobs/job.ts";
import { sweep } from "../../../functions/core/jobs/sweep.ts";
import type { Service } from "../../../functions/core/service.ts";
import { type EmbeddedServer, startEmbeddedServer } from "../../../functions/handlers/embedded.ts";
import { queryRows } from "../../../functions/stores/rows.ts";
import { KiB } from "../../../shared/limits.ts";
import { sleep } from "../../../shared/retry.ts";
import { launch, servedUrl } from "../../processes.ts";

/** Linux gives CPU time in hundredths of a second. */
const TICKS_PER_SECOND = 100;
const HEALTH_EVERY_MS = 50;

export interface Archive {
  /** The built firn. */
  entry: string;
  /** Holds the data folder, the profile and the sources. */
  folder: string;
  adminToken: string;
  /** The worst that any `firn serve` has shown. */
  worst: { peakBytes: number; healthSeconds: number };
}

export interface Server {
  url: string;
  /** Running totals of what the server has used. */
  used(): Record<string, number>;
}

const dataOf = ({ folder }: Archive): string => join(folder, "data");

/** Leaves only the bucket. No server may be running. */
export function loseTable(archive: Archive): void {
  for (const name of ["table.db", "table.db-wal", "table.db-shm", "cache"])
    rmSync(join(dataOf(archive), name), { recursive: true, force: true });
}

function cpuSeconds(pid: number | undefined): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1)?.split(" ") ?? [];
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

async function watchHealth(url: string, { worst }: Archive, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const started = performance.now();
    const response = await fetch(`${url}/v1/health`);
    await response.arrayBuffer();
    const seconds = response.ok ? (performance.now() - started) / 1000 : Infinity;
    worst.healthSeconds = Math.max(worst.healthSeconds, seconds);
    await sleep(HEALTH_EVERY_MS);
  }
}

/** Runs `firn serve`, and notes its peak memory and its slowest answer to /v1/health. */
export async function withCommandServer<T>(archive: Archive, work: (server: Server) => Promise<T>): Promise<T> {
  const env = { FIRN_HOME: join(archive.folder, "server"), FIRN_ADMIN_TOKEN: archive.adminToken };
  const server = launch(process.execPath, [archive.entry, "serve", "--port", "0", "--data", dataOf(archive)], { env });
  const { pid } = server.child;
  const kill = (): void => void server.kill();
  process.prependListener("exit", kill);
  try {
    const url = await servedUrl(server);
    const done = new AbortController();
    const [result] = await Promise.all([
      work({ url, used: () => ({ cpu: cpuSeconds(pid) }) }).finally(() => done.abort()),
      watchHealth(url, archive, done.signal),
    ]);
    const peakBytes = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * KiB;
    archive.worst.peakBytes = Math.max(archive.worst.peakBytes, peakBytes);
    return result;
  } finally {
    await server.kill("SIGTERM");
    process.off("exit", kill);
  }
}

/** Runs the same service in this process, where its code can be called and its stores watched. */
export async function withOwnServer<T>(
  archive: Archive,
  work: (server: EmbeddedServer) => Promise<T>,
  instrument?: (service: Service) => Service,
): Promise<T> {
  const server = await startEmbeddedServer({
    dataDir: dataOf(archive),
    host: "127.0.0.1",
    port: 0,
    settings: { rateLimit: 0 },
    adminToken: archive.adminToken,
    log: { info() {}, error: console.error },
    instrument,
  });
  try {
    return await work(server);
  } finally {
    await server.close();
  }
}

/** Lets the background work end, such as indexing, as it would between two days. */
export async function settle(service: Service): Promise<void> {
  const isBusy = async (): Promise<boolean> => {
    const open = await queryRows(service.table, OPEN_JOBS);
    const jobs = await Promise.all(open.map(({ value }) => getJob(service.table, value)));
    return jobs.some((job) => job && (job.state === "running" || job.dueAt <= service.now()));
  };
  await sweep(service);
  while (await isBusy()) await sleep(100);
}
