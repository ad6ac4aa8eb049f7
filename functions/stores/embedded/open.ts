import type { IncomingMessage, ServerResponse } from "node:http";
import { join, resolve } from "node:path";
import type { ObjectStore } from "../object-store.ts";
import type { Table } from "../table.ts";
import { Bucket } from "./bucket.ts";
import { type ColdOptions, ColdTier } from "./cold-tier.ts";
import { Database, lockFolder } from "./database.ts";
import { makeDirectory, rethrow } from "./disk.ts";
import { Layout } from "./layout.ts";
import { Multiparts } from "./multiparts.ts";
import { fileObjectStore } from "./object-store.ts";
import { type EmbeddedQueue, SqliteQueue } from "./queue.ts";
import { signedRequestHandler } from "./signed-requests.ts";
import { loadSecret, Signer } from "./signer.ts";
import { SqliteTable } from "./table.ts";

export interface EmbeddedStores {
  objects: ObjectStore;
  table: Table;
  queue: EmbeddedQueue;
  /** True if the URL is the object store's (it starts with /objects/), which then answers it. */
  serveSigned(req: IncomingMessage, res: ServerResponse): boolean;
  /** Cuts off parts that are still arriving, waits for other writes, and frees the folder. Safe to repeat. */
  close(): Promise<void>;
}

/**
 * Opens a data folder, making it if need be; `conflict` if it is already open. `objects/` is the bucket,
 * `table.db` holds the table and the queue, and `lock` and `signing-key` need no backup.
 */
export async function openEmbeddedStores(
  dataDir: string,
  options: ColdOptions & { now?: () => number } = {},
): Promise<EmbeddedStores> {
  const directory = resolve(dataDir);
  const now = options.now ?? (() => Date.now());
  let unlock = (): void => {};
  try {
    await makeDirectory(directory);
    unlock = lockFolder(directory);
    const layout = new Layout(join(directory, "objects"));
    const bucket = new Bucket(layout, new ColdTier(now, options));
    const uploads = new Multiparts(layout, bucket);
    await layout.prepare();
    await bucket.recover();
    await uploads.recover();
    await layout.clearTemporary();
    const signer = new Signer(await loadSecret(join(directory, "signing-key")), now);
    const database = new Database(join(directory, "table.db"));
    const queue = new SqliteQueue(database, now);
    return {
      objects: fileObjectStore(signer, bucket, uploads),
      table: new SqliteTable(database),
      queue,
      serveSigned: signedRequestHandler(signer, bucket, uploads),
      async close() {
        queue.close();
        await uploads.close();
        await bucket.close();
        database.close();
        unlock();
      },
    };
  } catch (error) {
    unlock();
    rethrow(error);
  }
}
