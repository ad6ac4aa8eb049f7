import type { Connection } from "../connection.ts";

export class RepairClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
