import type { Connection } from "../connection.ts";

export class DescriptionClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
