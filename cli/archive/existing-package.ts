import type { Package } from "../../shared/api/packages.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { shellWord } from "../../shared/text/messages.ts";
import type { Destination } from "../../shared/upload/open.ts";
import { warn } from "../terminal/output.ts";

/** When the files are archived already, what the flags ask for is done to the package that has them. */
export async function applyFlagsToExisting(client: FirnClient, pack: Package, to: Destination): Promise<void> {
  if (to.links?.length) await client.lineage.link(pack.id, { add: to.links });
  if (to.access) await client.access.share(pack.id, to.access);
  if (to.keepUntil && to.keepUntil > (pack.keepUntil ?? "")) await client.keeping.retain(pack.id, to.keepUntil);
  // The description is left alone, since its owner may have corrected it after the first run.
  const stored: Record<string, unknown> = pack.description;
  if (
    Object.entries(to.description ?? {}).some(
      ([field, value]) => JSON.stringify(value) !== JSON.stringify(stored[field]),
    )
  ) {
    warn(
      `The package keeps the title and description that it has. To change them, run \`firn describe ${shellWord(pack.id)}\`.`,
    );
  }
}
