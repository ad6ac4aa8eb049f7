import { FirnClient } from "../../shared/client/client.ts";

type Reachable = { url: string; client: FirnClient };

export function clientWith({ url }: Reachable, token?: string): FirnClient {
  return new FirnClient({ url, token, retry: { patienceMs: 0 } });
}

/** Adds a user. `env` makes a command run as them. */
export async function addUser(service: Reachable, name: string, change = {}) {
  await service.client.access.addUser(name, change);
  const { token } = await service.client.access.createToken({ name: "test", owner: name });
  return { name, token, client: clientWith(service, token), env: { FIRN_TOKEN: token } };
}

export type Person = Awaited<ReturnType<typeof addUser>>;
