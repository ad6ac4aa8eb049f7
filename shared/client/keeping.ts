import type { Selection } from "../api/files.ts";
import type { Job } from "../api/jobs.ts";
import type { DeletionPreview, Status } from "../api/keeping.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

const AMOUNTS = ["online", "cold", "recalling", "recalled", "notYetCold", "damaged"] as const;

/** Storage status, freezing, retention, deletion, and rebuilding the table. */
export class KeepingClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The files and bytes of a selection in each state. */
  async status(selection: Selection): Promise<Status> {
    const total = await this.#connection.call<Status>("POST", "/status", { body: selection });
    while (total.next !== undefined) {
      const page = await this.#connection.call<Status>("POST", "/status", {
        body: { ...selection, cursor: total.next },
      });
      for (const name of AMOUNTS)
        total[name] = { files: total[name].files + page[name].files, bytes: total[name].bytes + page[name].bytes };
      total.until = [total.until, page.until].sort()[0];
      total.next = page.next;
    }
    return total;
  }

  /** The job's result is a Frozen. */
  freeze(selection: Selection): Promise<Job> {
    return this.#connection.call("POST", "/freezes", { body: selection });
  }

  /** The date can only be moved later. The job locks the objects, where the deployment uses Object Lock. */
  retain(id: string, keepUntil: string): Promise<Job> {
    return this.#connection.call("PUT", `${packageRoute(id)}/retention`, { body: { keepUntil } });
  }

  /** `after` are the ids of packages that are to be deleted first. */
  previewDeletion(id: string, after: string[] = []): Promise<DeletionPreview> {
    const route = `${packageRoute(id)}/deletion`;
    return after.length > 0
      ? this.#connection.call("POST", route, { body: { after } })
      : this.#connection.call("GET", route);
  }

  /** The package is gone when this returns; the job removes its objects. */
  delete(id: string, reason?: string): Promise<Job> {
    return this.#connection.call("DELETE", packageRoute(id), { query: { reason } });
  }

  /** The job's result is a Rebuilt. */
  rebuild(): Promise<Job> {
    return this.#connection.call("POST", "/admin/rebuild");
  }

  /** Ends the reports of a journal entry that was set aside, or of what is lost of it for good. */
  dismissEntry(entry: number): Promise<void> {
    return this.#connection.call("POST", "/admin/dismissals", { body: { entry } });
  }
}
