import type { Connection } from "../connection.ts";

export class QuotaClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
