import type { SubmissionReport, SubmissionRequest } from "../api/submissions.ts";
import { FirnError } from "../errors.ts";
import { MAX_REQUEST_BYTES, MiB } from "../limits.ts";
import { catalogRoute } from "./catalogs.ts";
import type { Connection } from "./connection.ts";

export class SubmissionClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Stores all the rows, or none if the report has a problem. */
  async submit(name: string, body: SubmissionRequest): Promise<SubmissionReport> {
    const parts = new Blob([JSON.stringify(body)]).size / MAX_REQUEST_BYTES;
    if (parts > 1) {
      const advice = `Submit its ${body.rows.length} rows in ${Math.ceil(parts * 1.1)} parts; they are merged.`;
      throw new FirnError("too-large", `A submission holds at most ${MAX_REQUEST_BYTES / MiB} MiB. ${advice}`);
    }
    return this.#connection.call("POST", `${catalogRoute(name)}/submissions`, { body });
  }
}
