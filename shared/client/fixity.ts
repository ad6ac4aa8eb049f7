import type { SignedRequest } from "../api/files.ts";
import type { CheckRequest, VerifyRequest } from "../api/fixity.ts";
import type { Job } from "../api/jobs.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

/** Verifying that stored data is still intact. */
export class FixityClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The job's result is a Verification. Damage is a result, not a failure. */
  verify(request: VerifyRequest): Promise<Job> {
    return this.#connection.call("POST", "/verifications", { body: request });
  }

  /** Checks the whole archive, or joins the same check if it is under way. The job's result is a CheckReport. */
  check(request: CheckRequest = {}): Promise<Job> {
    return this.#connection.call("POST", "/admin/check", { body: request });
  }

  /** A link to the whole of one of a package's own volumes. */
  volumeDownload(id: string, volume: number): Promise<SignedRequest> {
    return this.#connection.call("GET", `${packageRoute(id)}/volumes/${volume}/download`);
  }
}
