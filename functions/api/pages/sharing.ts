import type { Package } from "../../../shared/api/packages.ts";
import type { Markup, Visit } from "./page.ts";

/** For the package's page; nothing for a visitor who cannot change the package. */
export async function sharingCard(_visit: Visit, _pack: Package): Promise<Markup | undefined> {
  return undefined;
}
