import type { Lineage, Link, LinkChange } from "../api/links.ts";
import type { Package } from "../api/packages.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

export class LineageClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }

  graph(id: string): Promise<Lineage> {
    return this.connection.call("GET", `${packageRoute(id)}/lineage`);
  }

  /** The links as they would be stored. Refuses those that an upload would refuse. */
  async check(links: Link[]): Promise<Link[]> {
    return (await this.connection.call<{ links: Link[] }>("POST", "/links/check", { body: { links } })).links;
  }

  /** Safe to repeat. */
  link(id: string, body: LinkChange): Promise<Package> {
    return this.connection.call("PATCH", `${packageRoute(id)}/links`, { body });
  }
}
