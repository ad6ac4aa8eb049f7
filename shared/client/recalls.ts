import type { Connection } from "../connection.ts";

export class RecallClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
