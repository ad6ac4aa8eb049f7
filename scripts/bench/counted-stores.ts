/** Counts what the service asks of its stores, in the units that AWS bills. */

import type { Service } from "../../functions/core/service.ts";
import type { ObjectStore } from "../../functions/stores/object-store.ts";
import type { Item, Table, Write } from "../../functions/stores/table.ts";
import { KiB } from "../../shared/limits.ts";

export type Counter = (what: Counted, amount?: number) => void;

export type Counted =
  "S3 writes" | "S3 reads" | "table calls" | "write units" | "read units" | "messages" | "bytes read";

/** How many billed requests the S3 store makes for a call. Lists are billed as writes; deleting and signing are free. */
const REQUESTS: Partial<Record<keyof ObjectStore, [Counted, number]>> = {
  put: ["S3 writes", 1],
  list: ["S3 writes", 1],
  delete: ["S3 writes", 1],
  markCold: ["S3 writes", 1],
  createMultipart: ["S3 writes", 1],
  putPart: ["S3 writes", 1],
  listParts: ["S3 writes", 1],
  completeMultipart: ["S3 writes", 2],
  listMultiparts: ["S3 writes", 1],
  // The client's own PUT.
  signPart: ["S3 writes", 1],
  head: ["S3 reads", 1],
  read: ["S3 reads", 1],
};

const bytesOf = (item: Item | undefined): number =>
  item
    ? Buffer.byteLength(item.pk + item.sk + item.revision + JSON.stringify(item.value)) + (item.blob?.length ?? 0)
    : 0;
const units = (bytes: number, unit: number): number => Math.max(Math.ceil(bytes / unit), 1);
const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);

function countedTable(table: Table, count: Counter): Table {
  const note = (what: Counted, amount: number): void => {
    count("table calls");
    count(what, amount);
  };
  const written = (writes: Write[]): number =>
    sum(writes.map((write) => units("put" in write ? bytesOf(write.put) : 0, KiB)));
  return {
    async get(keys) {
      const items = await table.get(keys);
      if (keys.length > 0) note("read units", sum(items.map((item) => units(bytesOf(item), 4 * KiB))));
      return items;
    },
    async query(pk, range) {
      const items = await table.query(pk, range);
      note("read units", units(sum(items.map(bytesOf)), 4 * KiB));
      return items;
    },
    transact(writes) {
      note("write units", written(writes) * (writes.length > 1 ? 2 : 1));
      return table.transact(writes);
    },
    batch(writes) {
      note("write units", written(writes));
      return table.batch(writes);
    },
    next(counter) {
      note("write units", 1);
      return table.next(counter);
    },
  };
}

function countedObjects(objects: ObjectStore, count: Counter): ObjectStore {
  async function* read(...args: Parameters<ObjectStore["read"]>): AsyncGenerator<Uint8Array> {
    for await (const chunk of objects.read(...args)) {
      count("bytes read", chunk.length);
      yield chunk;
    }
  }
  return new Proxy(objects, {
    get(target, method: keyof ObjectStore) {
      const request = REQUESTS[method];
      if (request) count(...request);
      return method === "read" ? read : target[method];
    },
  });
}

export function withCountedStores(service: Service, count: Counter): Service {
  const send: Service["queue"]["send"] = (...args) => {
    count("messages");
    return service.queue.send(...args);
  };
  return {
    ...service,
    objects: countedObjects(service.objects, count),
    table: countedTable(service.table, count),
    queue: { send },
  };
}
