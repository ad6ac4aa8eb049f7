import type { Connection } from "../connection.ts";

export class SubmissionClient {
  readonly connection: Connection;

  constructor(connection: Connection) {
    this.connection = connection;
  }
}
