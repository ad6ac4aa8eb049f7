import type { StoredQuery } from "../api/uploads.ts";
import type { FirnClient } from "../client/client.ts";
import { inBatches } from "../format/entries.ts";
import type { PlannedEntry } from "./plan.ts";
import type { List, SourceEntry } from "./source.ts";

/** For each file, the SHA-256 of a stored one that it may be skipped for. */
export async function askStored(
  client: Pick<FirnClient, "storedFiles">,
  where: Omit<StoredQuery, "files">,
  entries: SourceEntry[],
): Promise<(string | null)[]> {
  const files = entries.map(({ path, size, mtime, sha256, movedFrom }) => ({ path, size, mtime, sha256, movedFrom }));
  return files.length === 0 ? [] : client.storedFiles({ ...where, files });
}

/**
 * Gives the list again, with each file marked whose bytes the service has already. Only a file whose size and mtime
 * match a stored one is hashed, and only if its entry has no SHA-256 yet.
 */
export async function* markStored<E extends SourceEntry>(
  client: Pick<FirnClient, "storedFiles">,
  where: Omit<StoredQuery, "files">,
  entries: List<E>,
  hash: (entry: E) => Promise<string>,
): AsyncGenerator<PlannedEntry<E>[]> {
  const ask = (steps: PlannedEntry<E>[]): Promise<(string | null)[]> =>
    askStored(
      client,
      where,
      steps.map(({ entry }) => entry),
    );
  for await (const batch of inBatches(entries.read())) {
    const steps = batch.map((entry): PlannedEntry<E> => ({ entry }));
    const files = steps.filter(({ entry }) => entry.type === "file" && entry.link === undefined);
    const newest = await ask(files);
    const differing: PlannedEntry<E>[] = [];
    for (const [index, step] of files.entries()) {
      if (!newest[index]) continue;
      step.entry = { ...step.entry, sha256: step.entry.sha256 ?? (await hash(step.entry)) };
      if (step.entry.sha256 === newest[index]) step.skipped = true;
      else differing.push(step);
    }
    const older = await ask(differing);
    for (const [index, step] of differing.entries()) if (step.entry.sha256 === older[index]) step.skipped = true;
    yield steps;
  }
}
