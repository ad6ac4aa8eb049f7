/** Computes digests that were not recorded, from downloaded bytes whose SHA-256 is checked on the way. */

import crypto from "node:crypto";
import type { Volume } from "../../shared/api/packages.ts";
import type { Algorithm } from "../../shared/checksums/algorithms.ts";
import { type Digests, fastDigests, type RunningHash } from "../../shared/checksums/resumable.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { retrying } from "../../shared/retry.ts";
import type { Item } from "../destination/plan.ts";
import { fromService, type Receiver } from "../get/download.ts";

/** Each needs a hash of its own, which may be a WebAssembly instance. */
const FILES_AT_ONCE = 200;

/** Undefined where the bytes are missing, or do not have their SHA-256. */
type Computed = string | undefined;

function checked(hash: RunningHash<Digests>, sha256: string | null): Computed {
  const found = hash.finish();
  return found.sha256 === sha256 ? Object.values(found.checksums ?? {})[0] : undefined;
}

function receiverFor(item: Item, hash: RunningHash<Digests>): Receiver {
  return {
    item,
    received: 0,
    state: item.size === 0 ? "published" : "incomplete",
    write(bytes) {
      hash.update(bytes);
      this.received += bytes.length;
      if (this.received === item.size) this.state = "published";
    },
    postpone() {
      throw new FirnError("cold", `${item.path} went cold before it was read. See \`firn recall\`.`);
    },
    fail() {
      this.state = "failed";
    },
  };
}

export async function computeForFiles(
  client: FirnClient,
  items: Item[],
  algorithm: Algorithm,
): Promise<Map<Item, Computed>> {
  const computed = new Map<Item, Computed>();
  const hashes = await Promise.all(items.slice(0, FILES_AT_ONCE).map(() => fastDigests([algorithm], crypto)));
  for (let first = 0; first < items.length; first += FILES_AT_ONCE) {
    const batch = hashes.flatMap((hash, index) => {
      const item = items[first + index];
      return item ? { item, hash } : [];
    });
    await fromService(client)(batch.map(({ item, hash }) => receiverFor(item, hash)));
    for (const { item, hash } of batch) computed.set(item, checked(hash, item.sha256));
  }
  return computed;
}

export function computeForVolume(
  client: FirnClient,
  id: string,
  volume: Volume,
  algorithm: Algorithm,
): Promise<Computed> {
  return retrying(client.connection.retry, async () => {
    const hash = await fastDigests([algorithm], crypto);
    const request = await client.fixity.volumeDownload(id, volume.number);
    const { body } = await client.connection.sendSigned(request, { method: "GET" });
    for await (const chunk of body) hash.update(chunk);
    return checked(hash, volume.sha256);
  });
}
