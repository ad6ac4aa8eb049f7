import { followJournal } from "../journal/journal.ts";
import type { Service } from "../service.ts";
import type { ObjectStore } from "../stores/object-store.ts";
import { confirmIdentity, confirmOneHistory } from "./identity.ts";

/**
 * What each process does before it serves: it refuses stores that do not belong together, and applies what the table
 * has missed, such as a token that was revoked after the backup that the table came from.
 */
export async function openArchive(service: Service, mirror?: ObjectStore): Promise<void> {
  await confirmIdentity(service, mirror);
  await confirmOneHistory(service, mirror);
  await followJournal(service);
}
