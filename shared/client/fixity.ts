import type { Connection } from "../connection.ts";

export class FixityClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
