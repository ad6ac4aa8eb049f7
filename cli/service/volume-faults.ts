import type { ListedEntry } from "../../shared/api/files.ts";
import type { FileFault } from "../../shared/api/inspections.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError } from "../../shared/errors.ts";
import { inBatches } from "../../shared/format/entries.ts";

/** Has the service look in the bucket for these entries' volumes. They may be of several packages. */
export async function faultsAmong<E extends ListedEntry>(client: FirnClient, entries: E[]): Promise<Map<E, FileFault>> {
  const faults = new Map<E, FileFault>();
  const stored = entries.filter(({ location }) => location);
  for (const id of new Set(stored.map((entry) => entry.package ?? ""))) {
    for await (const batch of inBatches([stored.filter((entry) => entry.package === id)])) {
      const paths = batch.map(({ member }) => member ?? "");
      const byPath = new Map((await client.inspections.faults(id, paths)).map((fault) => [fault.path, fault]));
      for (const entry of batch) {
        const fault = byPath.get(entry.member ?? "");
        if (fault) faults.set(entry, fault);
      }
    }
  }
  return faults;
}

/** The message is worded to be printed after the file's path. */
export function lossError({ location }: ListedEntry, reason: string): FirnError {
  const volume = `volume ${location?.volume} of ${location?.package}`;
  return new FirnError("mismatch", `is missing from ${volume}, which is damaged. ${reason} See \`firn repair\`.`);
}

/** Those of these entries whose bytes are not in the bucket, each with the error that says so. */
export async function lossesAmong<E extends ListedEntry>(client: FirnClient, entries: E[]): Promise<Map<E, FirnError>> {
  const faults = [...(await faultsAmong(client, entries))];
  return new Map(faults.flatMap(([entry, { lost, reason }]) => (lost ? [[entry, lossError(entry, reason)]] : [])));
}
