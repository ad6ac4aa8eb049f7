import type { ListedEntry } from "../../shared/api/files.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { faultsAmong } from "../service/volume-faults.ts";

export interface CheckedEntry extends ListedEntry {
  /** Set if the package's entries in the table do not match its package.json in the bucket, and says how. */
  unproven?: string;
}

/**
 * A listing comes from the service's table, which may be old or wrong. This checks it against the bucket: each file's
 * volume must be there, and each package's entries must have the digest that its package.json gives.
 */
export async function* checkedAgainstBucket(
  client: FirnClient,
  pages: AsyncIterable<ListedEntry[]>,
): AsyncGenerator<CheckedEntry[]> {
  const problems = new Map<string | null, string | undefined>();
  for await (const page of pages) {
    for (const { package: id } of page) {
      if (id === null || problems.has(id)) continue;
      const problem = await client.inspections.problemWith(id, "entries");
      problems.set(id, problem && `is listed by ${id}, which the store does not bear out. ${problem}`);
    }
    const faults = await faultsAmong(client, page);
    yield page.map((entry) => ({
      ...entry,
      damaged: faults.has(entry) || entry.damaged,
      unproven: problems.get(entry.package),
    }));
  }
}
