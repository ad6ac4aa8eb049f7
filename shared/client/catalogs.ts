import type { Catalog, CatalogRequest } from "../api/catalogs.ts";
import type { Job } from "../api/jobs.ts";
import type { Connection } from "./connection.ts";

export const catalogRoute = (name: string): string => `/catalogs/${encodeURIComponent(name)}`;

export class CatalogClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Defines a catalog or changes it. The job's result is a CatalogSnapshot. */
  build(name: string, body: CatalogRequest): Promise<Job> {
    return this.#connection.call("PUT", catalogRoute(name), { body });
  }

  list(): AsyncGenerator<Catalog[]> {
    return this.#connection.pages("/catalogs");
  }

  /** Their lasting URLs, oldest first. */
  snapshots(name: string): AsyncGenerator<{ stamp: string; url: string }[]> {
    return this.#connection.pages(`${catalogRoute(name)}/snapshots`);
  }

  /** It is no longer listed or updated. Its snapshots keep their URLs. */
  retire(name: string): Promise<void> {
    return this.#connection.call("DELETE", catalogRoute(name));
  }
}
