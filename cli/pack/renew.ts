import { mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Algorithm } from "../../shared/checksums/algorithms.ts";
import type { Digests } from "../../shared/checksums/resumable.ts";
import { syncFolder } from "./folder.ts";
import { PACK_FILE, TEXT_LISTINGS } from "./format.ts";
import { writeListing } from "./listings.ts";
import type { Pack } from "./read.ts";
import { verifyPack } from "./verify.ts";
import { writePackJson } from "./write.ts";

async function replace(pack: Pack, names: readonly string[], write: (folder: string) => Promise<void>): Promise<void> {
  const scratch = mkdtempSync(join(pack.folder, ".renewing-"));
  try {
    await write(scratch);
    for (const name of [...names, PACK_FILE]) renameSync(join(scratch, name), join(pack.folder, name));
    syncFolder(pack.folder);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Writes the text listings again, from the entry list. */
export function renewListings(pack: Pack): Promise<void> {
  return replace(pack, TEXT_LISTINGS, async (folder) => {
    const listings = { ...pack.listings };
    for (const name of TEXT_LISTINGS) listings[name] = await writeListing(folder, name, pack, pack.entries());
    await writePackJson(folder, { ...pack, listings });
  });
}

/** Records further digests of the volumes. Fails on a damaged pack, which new checksums would only make look sound. */
export async function renewChecksums(pack: Pack, further: Algorithm[]): Promise<void> {
  const found = new Map<number, Digests>();
  await verifyPack(pack, { further, onDigests: ({ number }, digests) => found.set(number, digests) });
  const volumes = pack.volumes.map((volume) => ({ ...volume, ...found.get(volume.number) }));
  await replace(pack, [], (folder) => writePackJson(folder, { ...pack, volumes }));
}
