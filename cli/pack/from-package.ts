/** A package of the service as the source of a pack. */

import { readSync, writeSync } from "node:fs";
import type { Package } from "../../shared/api/packages.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { inBatches } from "../../shared/format/entries.ts";
import { MiB, OWN_VOLUME_BYTES } from "../../shared/limits.ts";
import { shellWord } from "../../shared/text/messages.ts";
import { formatCount } from "../../shared/units.ts";
import { type OpenFile, recordsOf, type SourceEntry } from "../../shared/upload/source.ts";
import type { Item } from "../destination/plan.ts";
import { fromService, type Receiver } from "../get/download.ts";
import { newHasher } from "../local/hasher.ts";
import { Spool } from "../local/spool.ts";
import { lossesAmong } from "../service/volume-faults.ts";
import { say } from "../terminal/output.ts";
import type { Packable } from "./write.ts";

interface RemoteEntry extends SourceEntry {
  index: number;
  item: Item;
}

/** How much of the files that come next is fetched at once. */
const READ_AHEAD_BYTES = 32 * MiB;

/** Each entry, with a hard link's `linkIndex`, which takes a second pass. */
async function listEntries(client: FirnClient, id: string): Promise<Spool<RemoteEntry>> {
  const items = new Spool<Item>();
  const firstNames = new Map<string | undefined, number | undefined>();
  for await (const page of client.list({ package: id }, { recursive: true })) {
    for (const entry of page) {
      items.push({ ...entry, output: entry.member ?? "" });
      if (entry.link !== undefined) firstNames.set(entry.link, undefined);
    }
  }
  const entries = new Spool<RemoteEntry>();
  for (const item of recordsOf(items.read())) {
    const { output: path, type, size, mode, mtime, uid, gid, target, link } = item;
    const index = entries.length;
    if (firstNames.has(path)) firstNames.set(path, index);
    entries.push({
      path,
      type,
      size,
      mode,
      mtime,
      uid,
      gid,
      target,
      link,
      linkIndex: firstNames.get(link),
      index,
      item,
    });
  }
  items.close();
  return entries;
}

/** Fetches files, one after the other, into a scratch file that the packer then reads. */
class Cache {
  readonly #client: FirnClient;
  readonly #file: number;
  readonly #starts = new Map<number, number>();

  constructor(client: FirnClient, file: number) {
    this.#client = client;
    this.#file = file;
  }

  has({ index, size }: RemoteEntry): boolean {
    return size === 0 || this.#starts.has(index);
  }

  async fill(entries: RemoteEntry[]): Promise<void> {
    this.#starts.clear();
    let end = 0;
    const receivers = entries.map(({ index, item }) => {
      this.#starts.set(index, end);
      end += item.size;
      return this.#receiver(item, end - item.size);
    });
    await fromService(this.#client)(receivers);
  }

  open({ index, item }: RemoteEntry): OpenFile {
    const start = this.#starts.get(index) ?? 0;
    const hasher = newHasher();
    return {
      read: (into, position) => {
        readSync(this.#file, into, 0, into.length, start + position);
        hasher.update(into);
      },
      confirm() {
        if (hasher.hex() === item.sha256) return;
        const advice = `Try again, or check it with \`firn verify ${shellWord(item.package ?? "")}\`.`;
        throw new FirnError("mismatch", `${item.output} came with the wrong SHA-256.\n${advice}`);
      },
      close() {},
    };
  }

  #receiver(item: Item, start: number): Receiver {
    const receiver: Receiver = {
      item,
      received: 0,
      state: "incomplete",
      write: (bytes) => {
        const position = start + receiver.received;
        for (let at = 0; at < bytes.length; ) at += writeSync(this.#file, bytes, at, bytes.length - at, position + at);
        receiver.received += bytes.length;
        if (receiver.received === item.size) receiver.state = "published";
      },
      postpone() {
        throw coldError(item.package ?? "");
      },
      fail(error) {
        throw new FirnError("mismatch", `${item.output} ${messageOf(error)}`, { cause: error });
      },
    };
    return receiver;
  }
}

export const coldError = (id: string): FirnError =>
  new FirnError(
    "cold",
    `Files of ${id} are cold.\nRun \`firn recall ${shellWord(id)} --wait\`, and then the same command.`,
  );

/** A pack is whole or not made at all, so lost files are named before anything is fetched. */
async function refuseLosses(client: FirnClient, id: string, entries: Spool<RemoteEntry>): Promise<void> {
  let lost = 0;
  for (const block of entries.read()) {
    const losses = await lossesAmong(
      client,
      block.map(({ item }) => item),
    );
    for (const [{ output }, { message }] of losses) say(`firn: ${output} ${message}`);
    lost += losses.size;
  }
  if (lost === 0) return;
  const advice = `\`firn get ${shellWord(id)}\` fetches the others.`;
  throw new FirnError("mismatch", `No pack was made: ${id} has lost ${formatCount(lost, "file")}. ${advice}`);
}

/** `scratch` is an open file on a disk that has room for the biggest file of the package. */
export async function packableOf(client: FirnClient, pack: Package, scratch: number): Promise<Packable<RemoteEntry>> {
  const entries = await listEntries(client, pack.id);
  await refuseLosses(client, pack.id, entries);
  const cache = new Cache(client, scratch);
  function* from(first: RemoteEntry): Generator<RemoteEntry[]> {
    let bytes = first.size;
    yield [first];
    for (const entry of recordsOf(entries.read(first.index + 1))) {
      if (bytes >= READ_AHEAD_BYTES) return;
      // A file with a volume of its own is packed after the tar that is being written.
      if (entry.size === 0 || entry.size >= OWN_VOLUME_BYTES || entry.link !== undefined) continue;
      bytes += entry.size;
      yield [entry];
    }
  }
  const open = async (entry: RemoteEntry): Promise<OpenFile> => {
    if (!cache.has(entry)) await cache.fill((await inBatches(from(entry)).next()).value);
    return cache.open(entry);
  };
  return {
    label: `package ${pack.id}`,
    name: pack.id,
    totals: pack.totals,
    entries,
    source: { open, newHasher, newList: () => new Spool() },
    equals: async ({ digest }) => digest === pack.digest,
  };
}
