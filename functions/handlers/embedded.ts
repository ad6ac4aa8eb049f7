/** The whole service in one process: the API, the object store's signed URLs, the workers and the sweep. */

import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { FirnError, messageOf, systemCode } from "../../shared/errors.ts";
import { sleep } from "../../shared/retry.ts";
import { hashToken, newToken } from "../access/tokens.ts";
import { createApp } from "../api/app.ts";
import { resumeJobs, sweep } from "../jobs/sweep.ts";
import { handleMessage } from "../jobs/worker.ts";
import type { Log, Service } from "../service.ts";
import type { Settings } from "../settings.ts";
import { type EmbeddedStores, openEmbeddedStores } from "../stores/embedded/open.ts";
import { getRow, put, type RowKey } from "../stores/rows.ts";
import type { Table } from "../stores/table.ts";

const WORKERS = 4;
const SWEEP_EVERY_MS = 30_000;
const ADMIN_TOKEN_HASH: RowKey<string> = { pk: "settings", sk: "admin-token" };

export interface EmbeddedOptions {
  dataDir: string;
  host: string;
  port: number;
  settings: Settings;
  /** Replaces the administrator's token. */
  adminToken?: string;
  /** The token that this data folder had when it was last served from here. */
  rememberedToken?: string;
  log: Log;
  now?: () => number;
}

export interface EmbeddedServer {
  url: string;
  /** Undefined if it was made elsewhere: only its hash is stored. */
  adminToken?: string;
  service: Service;
  close(): Promise<void>;
}

async function settleAdminToken(table: Table, options: EmbeddedOptions): Promise<{ token?: string; hash: string }> {
  const stored = (await getRow(table, ADMIN_TOKEN_HASH))?.value;
  const { adminToken, rememberedToken } = options;
  if (stored && !adminToken)
    return { hash: stored, token: hashToken(rememberedToken ?? "") === stored ? rememberedToken : undefined };
  const token = adminToken || rememberedToken || newToken();
  if (hashToken(token) !== stored) await table.transact([put(ADMIN_TOKEN_HASH, hashToken(token))]);
  return { token, hash: hashToken(token) };
}

async function listen(server: Server, host: string, port: number): Promise<string> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    const reason = systemCode(cause) === "EADDRINUSE" ? "it is in use. Choose another with --port." : messageOf(cause);
    throw new FirnError("conflict", `Cannot listen on port ${port} of ${host}: ${reason}`, { cause });
  }
  const name = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host.includes(":") ? `[${host}]` : host;
  return `http://${name}:${(server.address() as AddressInfo).port}`;
}

/** There is no deadline here, except that a job hands on when the server is told to stop. */
async function work(service: Service, queue: EmbeddedStores["queue"], stopping: AbortSignal): Promise<void> {
  while (!stopping.aborted) {
    try {
      const message = await queue.receive(stopping);
      if (!message) return;
      await handleMessage(service, message.body, () => (stopping.aborted ? 0 : Infinity));
      message.ack();
    } catch (error) {
      service.log.error("message not handled", { error });
      await sleep(1000);
    }
  }
}

export async function startEmbeddedServer(options: EmbeddedOptions): Promise<EmbeddedServer> {
  const { now = Date.now, log } = options;
  const stores = await openEmbeddedStores(options.dataDir, { now });
  try {
    const { objects, table, queue } = stores;
    const server = createServer({ requestTimeout: 0, keepAliveTimeout: 65_000, maxHeaderSize: 64 * 1024 });
    // The port is taken first, so that a token is never made by a start that fails and cannot tell it.
    const url = await listen(server, options.host, options.port);
    const admin = await settleAdminToken(table, options);
    const service: Service = {
      objects,
      table,
      queue,
      log,
      now,
      settings: options.settings,
      adminTokenHash: async () => admin.hash,
    };
    const api = getRequestListener(createApp(service).fetch);
    server.on("request", (request, response) => stores.serveSigned(request, response) || api(request, response));
    const stopping = new AbortController();
    await resumeJobs(service, { restarted: true }).catch((error) => log.error("jobs not resumed", { error }));
    const workers = Array.from({ length: WORKERS }, () => work(service, queue, stopping.signal));
    let sweeping = sweep(service);
    const timer = setInterval(() => {
      sweeping = sweeping.then(() => sweep(service));
    }, SWEEP_EVERY_MS);
    const close = async (): Promise<void> => {
      clearInterval(timer);
      stopping.abort();
      server.close();
      server.closeAllConnections();
      await Promise.all([...workers, sweeping]);
      await stores.close();
    };
    return { url, adminToken: admin.token, service, close };
  } catch (error) {
    await stores.close();
    throw error;
  }
}
