/** Sending an upload's entry list to the service, after its volumes. */

import type { DeclaredEntry } from "../api/uploads.ts";
import type { Hasher } from "../checksums/sha256.ts";
import type { FirnClient, UploadHandle } from "../client/client.ts";
import { digestLine, inBatches } from "../format/entries.ts";
import { inParallel } from "../parallel.ts";
import type { Plan } from "./plan.ts";
import type { VolumeDigests } from "./send.ts";
import { lookupIn, type Source, type SourceEntry } from "./source.ts";

const PAGES_IN_FLIGHT = 3;

export type SentEntry<E> = E & Pick<DeclaredEntry, "volume">;

/** The list once it is sent: every file with the SHA-256 of the bytes that were read, and the volume that they went to. */
export function* sentEntries<E extends SourceEntry>(
  source: Source<E>,
  plan: Plan<E>,
  digestsOf: VolumeDigests,
): Generator<SentEntry<E>[]> {
  const digests = source.newList<string>();
  const digestAt = lookupIn(digests);
  const ends = new Map(plan.volumes.map(({ number, end }) => [number, end]));
  const reading = new Map<number, Iterator<string>>();
  const nextDigest = (volume: number): string => {
    const iterator = reading.get(volume) ?? digestsOf(volume);
    reading.set(volume, iterator);
    return iterator.next().value;
  };
  for (const batch of plan.steps.read()) {
    yield batch.map(({ entry, volume }) => {
      const holder = entry.type === "file" && entry.link === undefined ? volume : undefined;
      let { sha256 } = entry;
      if (entry.linkIndex !== undefined) sha256 = digestAt(entry.linkIndex);
      else if (holder !== undefined) sha256 = nextDigest(holder);
      digests.push(sha256 ?? "");
      // V8 takes several times as long for a spread that is followed by further keys.
      return Object.assign({}, entry, { sha256, volume: holder });
    });
    for (const volume of reading.keys()) if ((ends.get(volume) ?? 0) <= digests.length) reading.delete(volume);
  }
}

/** Tells the service the whole list. Returns the number of pages, and the digest that the package must have. */
export async function declareEntries(
  client: Pick<FirnClient, "declareEntries">,
  upload: UploadHandle,
  entries: Iterable<readonly DeclaredEntry[]>,
  hasher: Hasher,
): Promise<{ pages: number; digest: string }> {
  let pages = 0;
  await inParallel(inBatches(entries), PAGES_IN_FLIGHT, (batch) => {
    hasher.update(batch.map(digestLine).join(""));
    const page = batch.map((entry) => {
      const { path, type, size, mode, mtime, uid, gid, sha256, target, link, volume, offset } = entry;
      // An empty file is in a tar even if it was only moved.
      const movedFrom = volume === undefined ? entry.movedFrom : undefined;
      return { path, type, size, mode, mtime, uid, gid, sha256, target, link, volume, offset, movedFrom };
    });
    pages++;
    return client.declareEntries(upload, pages, page);
  });
  return { pages, digest: hasher.hex() };
}
