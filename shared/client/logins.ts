import type { IssuedToken } from "../api/access.ts";
import type { Login, LoginOutcome } from "../api/logins.ts";
import { sleep } from "../retry.ts";
import type { Connection } from "./connection.ts";

const POLL_MS = 1000;

/** Getting a token through the institution's provider. */
export class LoginClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Fails with `conflict` if the service has no provider. */
  start(device: string): Promise<Login> {
    return this.#connection.call("POST", "/logins", { body: { device } });
  }

  /** Gives the token once. Fails with `not-found` after that, and when the login has expired or was cancelled. */
  poll({ id, secret }: Login): Promise<LoginOutcome> {
    return this.#connection.call("POST", `/logins/${encodeURIComponent(id)}/token`, { body: { secret } });
  }

  async waitForToken(login: Login): Promise<IssuedToken> {
    for (;;) {
      await sleep(POLL_MS);
      const { issued } = await this.poll(login);
      if (issued) return issued;
    }
  }
}
