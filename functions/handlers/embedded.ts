/** The whole service in one process: the API, the object store's signed URLs, the workers and the sweep. */

import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { totalmem } from "node:os";
import { resolve } from "node:path";
import { getRequestListener } from "@hono/node-server";
import { FirnError, messageOf, systemCode } from "../../shared/errors.ts";
import { DEFAULT_RATE_LIMIT, MiB } from "../../shared/limits.ts";
import { hashToken, newToken } from "../core/access/tokens.ts";
import { ADMINISTRATOR } from "../core/access/users.ts";
import { openArchive } from "../core/identity/open.ts";
import { resumeJobs, sweep } from "../core/jobs/sweep.ts";
import { makeOneTimeCode } from "../core/login/one-time.ts";
import { baseUrlOf, type Log, type Service } from "../core/service.ts";
import { Settings } from "../core/settings/settings.ts";
import { openDatabase } from "../stores/duckdb/open.ts";
import { type EmbeddedStores, openEmbeddedStores } from "../stores/embedded/open.ts";
import { DEFAULT_RECALL_DELAY } from "../stores/restore-times.ts";
import { getRow, put } from "../stores/rows.ts";
import { partition } from "../stores/schema.ts";
import type { Table } from "../stores/table.ts";
import { createApp } from "./app.ts";
import { MAX_HEADER_BYTES, refuseBadRequest } from "./bad-requests.ts";
import { runWorkers } from "./embedded-workers.ts";
import { FEATURES } from "./features.ts";
import { callWebhook } from "./webhook.ts";

const SWEEP_EVERY_MS = 30_000;
/** The sweep starts indexing, which would take the one thread from transfers. So it waits a little for a quiet moment. */
const QUIET_MS = 5000;
const MAX_SWEEPS_PUT_OFF = 1;
const ADMIN_TOKEN_HASH = partition("settings").row<string>("admin-token");

interface EmbeddedOptions {
  dataDir: string;
  host: string;
  port: number;
  /** As they were typed, by the names of Settings. */
  settings: Record<string, unknown>;
  /** A second data folder, whose bucket takes the second copy. */
  mirrorDir?: string;
  /** Replaces the administrator's token. */
  adminToken?: string;
  /** The token that this data folder had when it was last served from here. */
  rememberedToken?: string;
  log: Log;
  now?: () => number;
  /** Wraps the service before it starts, as the benchmarks do to count its calls to the stores. */
  instrument?(service: Service): Service;
}

export interface EmbeddedServer {
  url: string;
  /** Undefined if it was made elsewhere: only its hash is stored. */
  adminToken?: string;
  /** Signs a browser in as the administrator, once. */
  signInUrl: string;
  service: Service;
  close(): Promise<void>;
}

/**
 * Stores the hash of the administrator's token: the given one, else the one in use, else the remembered or a new one.
 * `token` is missing from the result if only its hash is known.
 */
async function ensureAdminToken(table: Table, options: EmbeddedOptions): Promise<{ token?: string; hash: string }> {
  const stored = (await getRow(table, ADMIN_TOKEN_HASH))?.value;
  const { adminToken, rememberedToken } = options;
  if (stored && !adminToken)
    return { hash: stored, token: hashToken(rememberedToken ?? "") === stored ? rememberedToken : undefined };
  const token = adminToken || rememberedToken || newToken();
  if (hashToken(token) !== stored) await table.transact([put(ADMIN_TOKEN_HASH, hashToken(token))]);
  return { token, hash: hashToken(token) };
}

function parseSettings(typed: Record<string, unknown>): Settings {
  const { data, error } = Settings.safeParse({ ...typed, recallDelay: typed.recallDelay ?? DEFAULT_RECALL_DELAY });
  if (data) return { ...data, rateLimit: data.rateLimit ?? DEFAULT_RATE_LIMIT };
  const flag = (name: string): string => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  const problems = error.issues.map(
    ({ path: [name, ...inside], message }) => `${[flag(String(name)), ...inside].join(" ")}: ${message}`,
  );
  throw new FirnError("invalid", problems.join("\n"));
}

async function listen(server: Server, host: string, port: number): Promise<string> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    const reason = systemCode(cause) === "EADDRINUSE" ? "it is in use. Choose another with --port." : messageOf(cause);
    throw new FirnError("conflict", `Cannot listen on port ${port} of ${host}: ${reason}`, { cause });
  }
  let name = host.includes(":") ? `[${host}]` : host;
  if (host === "0.0.0.0" || host === "::") name = "127.0.0.1";
  return `http://${name}:${(server.address() as AddressInfo).port}`;
}

export async function startEmbeddedServer(options: EmbeddedOptions): Promise<EmbeddedServer> {
  const { now = Date.now, log } = options;
  const settings = parseSettings(options.settings);
  const stores = await openEmbeddedStores(options.dataDir, { now, ...settings });
  let mirror: EmbeddedStores | undefined;
  try {
    mirror =
      options.mirrorDir === undefined ? undefined : await openEmbeddedStores(options.mirrorDir, { now, ...settings });
    const { objects, table, queue } = stores;
    const plain: Service = {
      objects,
      table,
      queue,
      features: FEATURES,
      log,
      now,
      settings,
      mirror: mirror?.objects,
      database: openDatabase(resolve(options.dataDir, "cache"), Math.round(totalmem() / MiB / 4)),
      announce: (type, detail) => callWebhook(settings.webhook, type, detail),
    };
    const service = options.instrument?.(plain) ?? plain;
    await openArchive(service, service.mirror);
    const server = createServer({ requestTimeout: 0, keepAliveTimeout: 65_000, maxHeaderSize: MAX_HEADER_BYTES });
    server.on("clientError", refuseBadRequest);
    // Listen first. Otherwise a start that fails here would store a new token's hash without ever showing the token.
    const url = await listen(server, options.host, options.port);
    const admin = await ensureAdminToken(table, options);
    service.ownUrl = url;
    service.adminTokenHash = async () => admin.hash;
    const api = getRequestListener(createApp(service).fetch);
    let transferAt = 0;
    server.on("request", (request, response) => {
      if (stores.serveSigned(request, response)) transferAt = Date.now();
      else void api(request, response);
    });
    const stopping = new AbortController();
    await resumeJobs(service, { restarted: true }).catch((error) => log.error("jobs not resumed", { error }));
    const workers = runWorkers(service, queue, stopping.signal);
    let sweeping = sweep(service);
    let putOff = 0;
    const timer = setInterval(() => {
      if (Date.now() - transferAt < QUIET_MS && putOff < MAX_SWEEPS_PUT_OFF) {
        putOff++;
        return;
      }
      putOff = 0;
      sweeping = sweeping.then(() => sweep(service));
    }, SWEEP_EVERY_MS);
    const close = async (): Promise<void> => {
      clearInterval(timer);
      stopping.abort();
      server.close();
      server.closeAllConnections();
      await Promise.all([workers, sweeping]);
      await Promise.all([stores.close(), mirror?.close()]);
    };
    const signInUrl = `${baseUrlOf(service)}/sign-in/once?code=${await makeOneTimeCode(service, ADMINISTRATOR.name)}`;
    return { url, signInUrl, adminToken: admin.token, service, close };
  } catch (error) {
    await Promise.all([stores.close(), mirror?.close()]);
    throw error;
  }
}
