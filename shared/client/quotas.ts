import type { Account, IssuedLink, NewInvitation, NewReadLink, Storage, Usage } from "../api/quotas.ts";
import { addStorage, noStorage } from "../storage.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

const ACCOUNTS_AT_ONCE = 8;

/** Usage, quotas, invitations and read links. */
export class QuotaClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** By default the caller's, then that of each of the caller's groups. */
  async *usage(whose: { user?: string; group?: string; all?: boolean } = {}): AsyncGenerator<Usage[]> {
    for await (const accounts of this.#connection.pages<Account>("/usage", whose)) {
      for (let at = 0; at < accounts.length; at += ACCOUNTS_AT_ONCE) {
        yield await Promise.all(accounts.slice(at, at + ACCOUNTS_AT_ONCE).map((account) => this.#usageOf(account)));
      }
    }
  }

  async #usageOf(account: Account): Promise<Usage> {
    const sum = noStorage();
    const route = `/usage/${account.kind}/${encodeURIComponent(account.name)}`;
    for await (const parts of this.#connection.pages<Storage>(route)) for (const part of parts) addStorage(sum, part);
    return { ...account, ...sum };
  }

  /** Fails as `over-budget` if the upload's volumes, at this size together, would not fit. */
  checkRoom(upload: string, bytes: number): Promise<void> {
    return this.#connection.call("POST", `/uploads/${encodeURIComponent(upload)}/room`, { body: { bytes } });
  }

  invite(body: NewInvitation): Promise<IssuedLink> {
    return this.#connection.call("POST", "/invitations", { body });
  }

  readLink(id: string, body: NewReadLink = {}): Promise<IssuedLink> {
    return this.#connection.call("POST", `${packageRoute(id)}/read-links`, { body });
  }
}
