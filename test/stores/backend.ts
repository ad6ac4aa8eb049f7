import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { inject } from "vitest";
import type { ColdOptions } from "../../functions/stores/embedded/cold-tier.ts";
import { type EmbeddedStores, openEmbeddedStores } from "../../functions/stores/embedded/open.ts";
import type { ObjectStore } from "../../functions/stores/object-store.ts";
import type { Queue } from "../../functions/stores/queue.ts";
import type { Table } from "../../functions/stores/table.ts";
import { atEnd } from "../support/cleanup.ts";
import { tempFolder } from "../support/temp.ts";

export interface Backend {
  objects: ObjectStore;
  table: Table;
  queue: Queue;
  /** Takes one message off the queue for good; undefined if none comes in time. */
  receive(waitMs: number): Promise<string | undefined>;
  /** What a signed URL that starts with "/" is relative to. */
  baseUrl: string;
  /** Where markCold does not move an object at once. */
  lifecyclePass?(): Promise<unknown>;
  serveSigned?: EmbeddedStores["serveSigned"];
  close(): Promise<void>;
}

export async function serveEmbedded(dataDir = tempFolder(), now?: () => number, cold?: ColdOptions) {
  const stores = await openEmbeddedStores(dataDir, { now, ...cold });
  const server = createServer((req, res) => stores.serveSigned(req, res) || res.writeHead(418).end());
  await once(server.listen(0, "127.0.0.1"), "listening");
  async function close() {
    await stores.close();
    server.close().closeAllConnections();
  }
  atEnd(close);
  return {
    ...stores,
    dataDir,
    baseUrl: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async receive(waitMs: number) {
      const message = await stores.queue.receive(AbortSignal.timeout(waitMs));
      message?.ack();
      return message?.body;
    },
    close,
  };
}

/** Empty stores. Only the embedded ones follow the clock that is given. */
export async function openStores(now?: () => number, cold?: ColdOptions): Promise<Backend> {
  if (inject("aws")) return (await import("../aws/backend.ts")).openEmulatedStores();
  return serveEmbedded(undefined, now, cold);
}
