import type { FileFault, Inspection, InspectionKind } from "../api/inspections.ts";
import type { EarlierPackages, EarlierQuery } from "../api/uploads.ts";
import type { Connection, Page } from "./connection.ts";
import { packageRoute } from "./routes.ts";

/** Checks of a package that read no volume, and so are quick and need no recall. */
export class InspectionClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Those of a package's files whose volumes are missing or damaged. The paths must fit one request. */
  async faults(id: string, paths: string[]): Promise<FileFault[]> {
    const body = { files: paths.map((path) => ({ path })) };
    return (await this.#connection.call<Page<FileFault>>("POST", `${packageRoute(id)}/faults`, { body })).items;
  }

  /** Goes through the whole package, in as many requests as that takes. Undefined if all is well. */
  async problemWith(id: string, of: InspectionKind): Promise<string | undefined> {
    let answer: Inspection = {};
    do {
      const body = { of, cursor: answer.next };
      answer = await this.#connection.call<Inspection>("POST", `${packageRoute(id)}/inspections`, { body });
    } while (answer.next !== undefined);
    return answer.problem;
  }

  /** The caller's newest packages that may have a source's entries, and the last version of its series. */
  candidates(body: EarlierQuery): Promise<EarlierPackages> {
    return this.#connection.call("POST", "/stored/packages", { body });
  }
}
