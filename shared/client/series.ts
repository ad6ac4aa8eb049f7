import type { Access, Share } from "../api/access.ts";
import type { Package } from "../api/packages.ts";
import type { SeriesAtPath, Version } from "../api/series.ts";
import { hasCode } from "../errors.ts";
import type { Connection, Page } from "./connection.ts";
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

  /** One page of the versions, newest first. */
  versionPage(id: string, cursor?: string): Promise<Page<Version>> {
    return this.#connection.call("GET", `${packageRoute(id)}/versions`, { query: { order: "newest", cursor } });
  }

  /** As `versions`, but the package may be deleted. That gives the versions which were there when it was, and still are. */
  remainingVersions(id: string): AsyncGenerator<Version[]> {
    return this.#connection.pages(`${packageRoute(id)}/versions`, { remaining: true });
  }

  /**
   * Up to `limit` of the newest readable versions, newest first, for a remark beside some other answer. So it does not
   * wait for a service that cannot tell, as just after an upgrade, and gives none then.
   */
  async newest(id: string, limit: number): Promise<Version[]> {
    const input = { query: { order: "newest", limit }, once: true };
    try {
      return (await this.#connection.call<Page<Version>>("GET", `${packageRoute(id)}/versions`, input)).items;
    } catch (error) {
      if (hasCode(error, "unavailable") || hasCode(error, "not-found")) return [];
      throw error;
    }
  }

  /** The newest readable version of each series that a full path stands for. */
  at(path: string): Promise<SeriesAtPath> {
    return this.#connection.call("GET", "/series", { query: { path } });
  }
}
