import type { Correction } from "../api/cleaning/new-description.ts";
import type { Citations, DescriptionVersion } from "../api/description.ts";
import type { Package } from "../api/packages.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

/** What a package says about itself. */
export class DescriptionClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  correct(id: string, correction: Correction): Promise<Package> {
    return this.#connection.call("PATCH", `${packageRoute(id)}/description`, { body: correction });
  }

  /** Every version, oldest first. */
  history(id: string): AsyncGenerator<DescriptionVersion[]> {
    return this.#connection.pages(`${packageRoute(id)}/description/history`);
  }

  citations(id: string): Promise<Citations> {
    return this.#connection.call("GET", `${packageRoute(id)}/citations`);
  }
}
