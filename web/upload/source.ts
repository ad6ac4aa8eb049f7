/** A browser's files, as the shared packer wants them. */

import { createSHA256 } from "hash-wasm";
import type { NewHasher } from "../../shared/checksums/sha256.ts";
import { FirnError } from "../../shared/errors.ts";
import { listOver, type OpenFile, type Source } from "../../shared/upload/source.ts";
import type { PickedEntry } from "./listing.ts";

/**
 * WebCrypto cannot hash a stream, and hash-wasm makes an instance only asynchronously. So all hashers share one
 * instance, and each saves and loads its own state.
 */
async function hashers(): Promise<NewHasher> {
  const engine = await createSHA256();
  const fresh = engine.init().save();
  let current: { state: Uint8Array } | undefined;
  return () => {
    const mine = { state: fresh };
    const turn = (): typeof engine => {
      if (current === mine) return engine;
      if (current) current.state = engine.save();
      current = mine;
      return engine.load(mine.state);
    };
    const hex = (last: Uint8Array = new Uint8Array()): string => {
      const digest = turn().update(last).digest("hex");
      current = undefined;
      return digest;
    };
    return { update: (bytes) => void turn().update(bytes), hex };
  };
}

/**
 * A File is a snapshot: once the file on disk has changed, reading fails with the same error as for a lack of
 * permission.
 */
function open({ file, path, size }: PickedEntry): OpenFile {
  const bytesAt = async (position: number, length: number): Promise<Uint8Array> => {
    const piece = file?.slice(position, position + length);
    const bytes = await piece?.arrayBuffer().catch(() => undefined);
    if (bytes?.byteLength === length) return new Uint8Array(bytes);
    const message = `${path} cannot be read: it has changed or moved since it was chosen, or you may not read it.`;
    throw new FirnError("source-changed", message, { facts: { path } });
  };
  return {
    read: async (into, position) => into.set(await bytesAt(position, into.length)),
    confirm: async () => void (await bytesAt(0, Math.min(size, 1))),
    close: () => undefined,
  };
}

export async function browserSource(): Promise<Source<PickedEntry>> {
  return { open, newHasher: await hashers(), newList: () => listOver() };
}
