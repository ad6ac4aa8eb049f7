import type { Connection } from "../connection.ts";

export class MetadataClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
