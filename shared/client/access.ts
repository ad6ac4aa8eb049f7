import type {
  AuditEvent,
  Grant,
  Group,
  GroupChange,
  IssuedToken,
  NewToken,
  Share,
  Token,
  User,
  UserChange,
} from "../api/access.ts";
import type { Package } from "../api/packages.ts";
import type { Connection } from "./connection.ts";
import { packageRoute } from "./routes.ts";

/** Who may do what. */
export class AccessClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  share(id: string, body: Share): Promise<Package> {
    return this.#connection.call("PATCH", `${packageRoute(id)}/access`, { body });
  }

  move(id: string, folder: string): Promise<Package> {
    return this.#connection.call("PUT", `${packageRoute(id)}/folder`, { body: { folder } });
  }

  createToken(body: NewToken): Promise<IssuedToken> {
    return this.#connection.call("POST", "/tokens", { body });
  }

  /** With invitations and read links. An administrator can name another owner. */
  tokens(owner?: string): AsyncGenerator<Token[]> {
    return this.#connection.pages("/tokens", { owner });
  }

  revokeToken(id: string): Promise<void> {
    return this.#connection.call("DELETE", `/tokens/${encodeURIComponent(id)}`);
  }

  users(): AsyncGenerator<User[]> {
    return this.#connection.pages("/users");
  }

  addUser(name: string, change: UserChange = {}): Promise<User> {
    return this.#connection.call("POST", "/users", { body: { name, ...change } });
  }

  changeUser(name: string, body: UserChange): Promise<User> {
    return this.#connection.call("PATCH", `/users/${encodeURIComponent(name)}`, { body });
  }

  groups(): AsyncGenerator<Group[]> {
    return this.#connection.pages("/groups");
  }

  setGroup(name: string, body: GroupChange = {}): Promise<Group> {
    return this.#connection.call("PUT", `/groups/${encodeURIComponent(name)}`, { body });
  }

  grants(): AsyncGenerator<Grant[]> {
    return this.#connection.pages("/grants");
  }

  /** With neither user nor group, takes the folder's grant away. */
  grant(body: Grant): Promise<void> {
    return this.#connection.call("PUT", "/grants", { body });
  }

  /** Oldest first: one package's events, or for an administrator all. */
  audit(id?: string): AsyncGenerator<AuditEvent[]> {
    return this.#connection.pages(id === undefined ? "/audit" : `${packageRoute(id)}/audit`);
  }
}
