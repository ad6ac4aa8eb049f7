import type { Access, Share } from "../api/access.ts";
import type { Package } from "../api/packages.ts";
import type { SeriesAtPath, Version } from "../api/series.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

/** The versions of a data set. */
export class SeriesClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The versions in a package's series that the caller may read, oldest first unless told otherwise. */
  versions(id: string, order?: "oldest" | "newest"): AsyncGenerator<Version[]> {
    return this.#connection.pages(`${packageRoute(id)}/versions`, { order });
  }

  /** Who may read the versions that continue a package, unless they say otherwise. */
  rule(id: string): Promise<Access> {
    return this.#connection.call("GET", `${packageRoute(id)}/rule`);
  }

  /** Changes who may read a package and the versions that continue it. */
  shareOnward(id: string, body: Omit<Share, "owner">): Promise<Package> {
    return this.#connection.call("PATCH", `${packageRoute(id)}/rule`, { body });
  }

  /** The newest readable version of each series that a full path stands for. */
  at(path: string): Promise<SeriesAtPath> {
    return this.#connection.call("GET", "/series", { query: { path } });
  }
}
