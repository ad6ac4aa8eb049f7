import type { Link } from "../api/links.ts";
import type { Package } from "../api/packages.ts";
import type { Connection } from "../connection.ts";
import { packageRoute } from "./keeping.ts";

export class LineageClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }

  link(id: string, body: { add?: Link[]; remove?: Link[] }): Promise<Package> {
    return this.connection.call("PATCH", `${packageRoute(id)}/links`, { body });
  }
}
