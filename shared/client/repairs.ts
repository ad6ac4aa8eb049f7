import type { Selection, SignedRequest, Tier } from "../api/files.ts";
import type { Job } from "../api/jobs.ts";
import type { DamagedVolume, RepairUpload } from "../api/repairs.ts";
import type { CompleteVolume, Part } from "../api/uploads.ts";
import type { Connection, Page } from "./connection.ts";
import { packageRoute } from "./routes.ts";

const repairRoute = (at: DamagedVolume): string => `${packageRoute(at.package)}/volumes/${at.volume}/repair`;

/** Replacing damaged volumes. Each repair is a job. */
export class RepairClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The volumes that a selection relies on and that have failed a check, each once. */
  async damaged(selection: Selection): Promise<DamagedVolume[]> {
    const found = new Map<string, DamagedVolume>();
    let cursor: string | undefined;
    do {
      const page: Page<DamagedVolume> = await this.#connection.call("POST", "/damage", {
        body: { ...selection, cursor },
      });
      for (const at of page.items) found.set(repairRoute(at), at);
      cursor = page.next;
    } while (cursor !== undefined);
    return [...found.values()];
  }

  fromCopy(at: DamagedVolume, tier?: Tier): Promise<Job> {
    return this.#connection.call("POST", repairRoute(at), { body: { tier } });
  }

  openUpload(at: DamagedVolume): Promise<RepairUpload> {
    return this.#connection.call("PUT", `${repairRoute(at)}/upload`);
  }

  async signParts(at: DamagedVolume, parts: Part[]): Promise<SignedRequest[]> {
    const route = `${repairRoute(at)}/upload/parts`;
    return (await this.#connection.call<{ requests: SignedRequest[] }>("POST", route, { body: { parts } })).requests;
  }

  fromUpload(at: DamagedVolume, body: CompleteVolume): Promise<Job> {
    return this.#connection.call("POST", `${repairRoute(at)}/upload/complete`, { body });
  }
}
