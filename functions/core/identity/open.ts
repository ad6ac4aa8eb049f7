import { hasCode } from "../../../shared/errors.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { followJournal } from "../journal/journal.ts";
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
  await followJournal(service);
}
