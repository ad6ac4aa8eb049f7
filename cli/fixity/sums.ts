import type { ListedEntry } from "../../shared/api/files.ts";
import type { Algorithm } from "../../shared/checksums/algorithms.ts";
import { isCold } from "../../shared/storage.ts";
import type { TargetListing } from "../get/listing.ts";
import { connect } from "../service/connect.ts";

type Stored = Pick<ListedEntry, "sha256" | "checksums" | "state">;

/** `digest` is undefined if the data is cold, or if its downloaded bytes had the wrong SHA-256. */
export interface Sum {
  path: string;
  digest: string | undefined;
  isCold: boolean;
}

const recorded = (stored: Stored, algorithm: Algorithm): string | undefined =>
  algorithm === "sha256" ? (stored.sha256 ?? undefined) : stored.checksums?.[algorithm];

export async function* sumsOfFiles(listing: TargetListing, algorithm: Algorithm): AsyncGenerator<Sum[]> {
  const client = connect();
  for await (const page of listing.candidates(client)) {
    const items = page.flatMap(({ item, selected }) => (selected && item.type === "file" ? item : []));
    const lacking = items.filter((item) => !recorded(item, algorithm) && !isCold(item));
    const computed =
      lacking.length > 0 ? await (await import("./compute.ts")).computeForFiles(client, lacking, algorithm) : undefined;
    yield items.map((item) => ({
      path: item.output,
      digest: recorded(item, algorithm) ?? computed?.get(item),
      isCold: isCold(item),
    }));
  }
}

export async function* sumsOfVolumes(id: string, algorithm: Algorithm): AsyncGenerator<Sum[]> {
  const client = connect();
  for await (const volumes of client.volumes(id)) {
    for (const volume of volumes) {
      let digest = recorded(volume, algorithm);
      if (!digest && !isCold(volume))
        digest = await (await import("./compute.ts")).computeForVolume(client, id, volume, algorithm);
      yield [{ path: volume.key, digest, isCold: isCold(volume) }];
    }
  }
}
