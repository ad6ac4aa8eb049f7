import type { Tier } from "../api/files.ts";
import type { Recall, RecallRequest, RecallVolume } from "../api/recalls.ts";
import type { Connection } from "./connection.ts";

/** Bringing cold data back. A recall's id is the number of its job. */
export class RecallClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Joins the caller's same request if that is under way, and upgrades it if this one names a faster tier. */
  start(body: RecallRequest): Promise<Recall> {
    return this.#connection.call("POST", "/recalls", { body });
  }

  /** Newest first. */
  list(): AsyncGenerator<Recall[]> {
    return this.#connection.pages("/recalls");
  }

  get(id: number): Promise<Recall> {
    return this.#connection.call("GET", `/recalls/${id}`);
  }

  /** Only while the recall is under way. */
  volumes(id: number): AsyncGenerator<RecallVolume[]> {
    return this.#connection.pages(`/recalls/${id}/volumes`);
  }

  upgrade(id: number, tier: Tier): Promise<Recall> {
    return this.#connection.call("PUT", `/recalls/${id}/tier`, { body: { tier } });
  }

  cancel(id: number): Promise<Recall> {
    return this.#connection.call("DELETE", `/recalls/${id}`);
  }
}
