/** Measuring what users do, and comparing it at two sizes. */

import { join } from "node:path";
import { nodeTransport } from "../../../cli/service/transport.ts";
import { FirnClient } from "../../../shared/client/client.ts";
import { sleep } from "../../../shared/retry.ts";
import { succeed } from "../../processes.ts";
import { type Counter, withCountedStores } from "../counted-stores.ts";
import type { Result } from "../measure.ts";
import { type Archive, loseTable, type Server, withCommandServer, withOwnServer } from "./servers.ts";

/** A server sweeps as it starts, which must not count against the first operation. */
const START_UP_MS = 1500;

/** One user at a running server. */
export interface Session {
  client: FirnClient;
  /** Runs the built command, which must succeed, and returns the lines that it printed. */
  firn(...args: string[]): Promise<string[]>;
  /** The HTML of a web page. */
  page(path: string): Promise<string>;
}

export interface Operation {
  name: string;
  /** The target: its time at the larger size, as a multiple of that at the smaller. */
  atMost: number;
  /** Whose token it uses. The administrator's, if left out. */
  token?: string;
  /** Each run starts a server that has only the bucket, and the start is part of its time. */
  losesTable?: boolean;
  /** In place of the benchmark's number of runs. */
  runs?: number;
  /** Comes before each run, and is not measured. */
  prepare?(session: Session): Promise<unknown>;
  /** Throws if the answer is wrong. */
  run(session: Session): Promise<unknown>;
}

type Figures = Record<string, number>;
export type Measurements = Map<string, { atMost: number; figures: Figures }>;
type Serve = <T>(archive: Archive, work: (server: Server) => Promise<T>) => Promise<T>;

export function sessionAt(archive: Archive, url: string, token = archive.adminToken): Session {
  const env = { FIRN_HOME: join(archive.folder, "home"), FIRN_URL: url, FIRN_TOKEN: token };
  return {
    client: new FirnClient({ url, token, transport: nodeTransport }),
    async firn(...args) {
      const { stdout } = await succeed(process.execPath, [archive.entry, ...args], { cwd: archive.folder, env });
      return stdout.split("\n").filter(Boolean);
    },
    async page(path) {
      const response = await fetch(url + path, { headers: { cookie: `firn-session=${token}` }, redirect: "manual" });
      if (!response.ok) throw new Error(`${path} answered ${response.status}.`);
      return response.text();
    },
  };
}

const withCountingServer: Serve = (archive, work) => {
  const counts: Figures = {};
  const count: Counter = (what, amount = 1) => {
    counts[what] = (counts[what] ?? 0) + amount;
  };
  return withOwnServer(
    archive,
    ({ url }) => work({ url, used: () => ({ ...counts }) }),
    (service) => withCountedStores(service, count),
  );
};

async function runOnce(archive: Archive, server: Server, operation: Operation, startedAt?: number): Promise<Figures> {
  const session = sessionAt(archive, server.url, operation.token);
  await operation.prepare?.(session);
  const before = startedAt === undefined ? server.used() : {};
  const started = startedAt ?? performance.now();
  await operation.run(session);
  const wall = (performance.now() - started) / 1000;
  const used = Object.entries(server.used()).map(([what, total]) => [what, total - (before[what] ?? 0)]);
  return { ...Object.fromEntries(used), wall };
}

function medians(runs: Figures[]): Figures {
  const median = (what: string): number =>
    runs.map((run) => run[what] ?? 0).sort((a, b) => a - b)[(runs.length - 1) >> 1] ?? 0;
  return Object.fromEntries(runs.flatMap(Object.keys).map((what) => [what, median(what)]));
}

async function runAll(archive: Archive, serve: Serve, operations: Operation[], runs: number): Promise<Measurements> {
  const measured: Measurements = new Map();
  const repeat = async (operation: Operation, once: () => Promise<Figures>): Promise<void> => {
    const figures: Figures[] = [];
    while (figures.length < (operation.runs ?? runs)) figures.push(await once());
    measured.set(operation.name, { atMost: operation.atMost, figures: medians(figures) });
  };
  const ordinary = operations.filter(({ losesTable }) => !losesTable);
  if (ordinary.length > 0)
    await serve(archive, async (server) => {
      await sleep(START_UP_MS);
      for (const operation of ordinary) await repeat(operation, () => runOnce(archive, server, operation));
    });
  for (const operation of operations.filter(({ losesTable }) => losesTable))
    await repeat(operation, () => {
      loseTable(archive);
      const startedAt = performance.now();
      return serve(archive, (server) => runOnce(archive, server, operation, startedAt));
    });
  return measured;
}

/** Takes the times from `firn serve`, and then the store calls from the same work on a server in this process. */
export async function measureAll(archive: Archive, operations: Operation[], runs: number): Promise<Measurements> {
  const timed = await runAll(archive, withCommandServer, operations, runs);
  const counted = await runAll(archive, withCountingServer, operations, Math.min(runs, 3));
  for (const [name, one] of timed) one.figures = { ...counted.get(name)?.figures, ...one.figures };
  return timed;
}

export function* compare(large: Measurements, small: Measurements): Generator<Result> {
  for (const [name, { atMost, figures }] of large) {
    const row = (work: string, what: string, show: (amount: number) => string): Result => {
      const [many, few] = [figures[what] ?? 0, small.get(name)?.figures[what] ?? 0];
      return { work, firn: show(many), peer: show(few), figure: few > 0 ? many / few : undefined };
    };
    const seconds = (amount: number): string => `${amount.toFixed(3)} s`;
    yield { ...row(name, "wall", seconds), atMost };
    yield row("  server's CPU", "cpu", seconds);
    for (const what of ["table calls", "read units", "write units", "S3 reads", "S3 writes"])
      if (figures[what]) yield row(`  ${what}`, what, String);
  }
}
