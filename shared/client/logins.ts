import type { Connection } from "../connection.ts";

export class LoginClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
