import { hasCode } from "../../../shared/errors.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { catchUp, followJournal, journalPosition } from "../journal/journal.ts";
import { snapshotNumbers } from "../journal/snapshots.ts";
import type { Service } from "../service.ts";
import { confirmIdentity, confirmOneHistory } from "./identity.ts";

async function confirmStores(service: Service, mirror?: ObjectStore): Promise<void> {
  await confirmIdentity(service, mirror);
  await confirmOneHistory(service, mirror);
}

/**
 * What each process does before it serves: it refuses stores that do not belong together, and applies what the table
 * has missed, such as a token that was revoked after the backup that the table came from.
 */
export async function openArchive(service: Service, mirror?: ObjectStore): Promise<void> {
  try {
    await confirmStores(service, mirror);
  } catch (error) {
    if (!mirror || !hasCode(error, "unavailable")) throw error;
    // An outage of the second copy must not stop all work. Each job that uses it confirms its identity first.
    await confirmStores(service);
    service.log.error("the second copy does not answer", { error });
  }
  const [{ applied }, snapshots] = await Promise.all([
    journalPosition(service.table),
    snapshotNumbers(service.objects),
  ]);
  // With a snapshot, people can sign in at once. One entry is enough to mark the table as behind, and the sweep goes on.
  if (snapshots.some((number) => number > applied)) await catchUp(service, () => true);
  else await followJournal(service);
}
