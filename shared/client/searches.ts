import type { Found, Search, SearchRequest } from "../api/searches.ts";
import type { Connection } from "./connection.ts";

export class SearchClient {
  readonly #connection: Connection;
  readonly #waitForJob: (id: number) => Promise<unknown>;

  constructor(connection: Connection, waitForJob: (id: number) => Promise<unknown>) {
    this.#connection = connection;
    this.#waitForJob = waitForJob;
  }

  /** Returns when the search has ended, however slow it is. `list({ search: id })` gives its files. */
  async run(body: SearchRequest): Promise<Search & { found: Found }> {
    const search = await this.#connection.call<Search>("POST", "/searches", { body });
    if (!search.found) await this.#waitForJob(search.id);
    return (search.found ? search : await this.get(search.id)) as Search & { found: Found };
  }

  get(id: number): Promise<Search> {
    return this.#connection.call("GET", `/searches/${id}`);
  }
}
