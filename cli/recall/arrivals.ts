import type { Location } from "../../shared/api/files.ts";
import type { RecallRequest } from "../../shared/api/recalls.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { MAX_NAMED_VOLUMES } from "../../shared/limits.ts";
import { isId } from "../../shared/names/ids.ts";
import type { Item } from "../destination/plan.ts";
import type { ColdSource } from "../destination/tree-writer.ts";
import type { Spool } from "../local/spool.ts";
import { say } from "../terminal/output.ts";
import { describeRecall } from "./describe.ts";
import { isUnderWay, planned, watchAndReport } from "./follow.ts";

/** Each recall costs money, so only this many in a row may bring nothing. */
const MAX_EMPTY_RECALLS = 3;

const volumeKey = (at: Omit<Location, "offset"> | undefined): string => `${at?.package}/${at?.volume}`;

/** The volumes that hold these files, to narrow a recall. Undefined if a request cannot name them all. */
function volumesOf(items: Spool<Item>): RecallRequest["only"] {
  const byPackage = new Map<string, Set<number>>();
  for (const block of items.read()) {
    for (const { location: at } of block)
      if (at) byPackage.set(at.package, (byPackage.get(at.package) ?? new Set<number>()).add(at.volume));
  }
  const only = [...byPackage].map(([id, volumes]) => ({ package: id, volumes: [...volumes] }));
  const count = only.reduce((sum, { volumes }) => sum + volumes.length, 0);
  // A borrowed volume's package has no real id here if the caller may not read that package.
  if (!only.every((one) => isId(one.package))) return undefined;
  return only.length <= MAX_NAMED_VOLUMES.packages && count <= MAX_NAMED_VOLUMES.volumes ? only : undefined;
}

async function readableVolumes(client: FirnClient, id: number): Promise<Set<string>> {
  const readable = new Set<string>();
  for await (const page of client.recalls.volumes(id)) {
    for (const volume of page)
      if (volume.state === "online" || volume.state === "recalled") readable.add(volumeKey(volume));
  }
  return readable;
}

/** Recalls the volumes of the files that are still missing. It polls the recall, and lists volumes only when more have come. */
export function byRecalling(client: FirnClient, request: RecallRequest): ColdSource {
  return async function* (missing) {
    for (let emptyRecalls = 0; emptyRecalls < MAX_EMPTY_RECALLS; ) {
      const before = missing().length;
      const recall = await planned(client, await client.recalls.start({ ...request, only: volumesOf(missing()) }));
      say(describeRecall(recall));
      let seen = 0;
      for await (const latest of watchAndReport(client, recall.id)) {
        const done = latest.progress?.done ?? 0;
        if (!isUnderWay(latest)) yield () => true;
        else if (done !== seen) {
          const readable = await readableVolumes(client, recall.id);
          yield (item) => readable.has(volumeKey(item.location));
        }
        seen = done;
      }
      emptyRecalls = missing().length < before ? 0 : emptyRecalls + 1;
    }
    const advice = "Run the same command later; what has arrived is kept.";
    throw new FirnError("cold", `Some files are still cold after ${MAX_EMPTY_RECALLS} recalls. ${advice}`);
  };
}
