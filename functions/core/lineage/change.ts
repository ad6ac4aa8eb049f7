import { normalLink } from "../../../shared/api/cleaning/link-targets.ts";
import type { LinkChange } from "../../../shared/api/links.ts";
import { FirnError } from "../../../shared/errors.ts";
import type { Caller } from "../access/policy.ts";
import { record } from "../journal/journal.ts";
import type { PackageChange } from "../packages/changes.ts";
import { manageablePackage } from "../packages/heads.ts";
import type { Service } from "../service.ts";
import { checkLinks, checkRoomForLinks, linkKey } from "./check.ts";

/** Only new links are checked, so one whose target can no longer be read stays, and can be removed by name. */
export function changeLinks(service: Service, caller: Caller, id: string, change: LinkChange): Promise<void> {
  const { table } = service;
  return record<PackageChange>(service, caller.name, async () => {
    const pack = await manageablePackage(table, caller, id);
    const add = (change.add ?? []).map(normalLink);
    const removed = new Set(change.remove?.map(normalLink).map(linkKey));
    if (add.some((link) => removed.has(linkKey(link))))
      throw new FirnError("invalid", "The same link is to be both added and removed. Ask for one of the two.");
    const kept = pack.links.filter((link) => !removed.has(linkKey(link)));
    const present = new Set(kept.map(linkKey));
    const added = await checkLinks(
      table,
      caller,
      add.filter((link) => !present.has(linkKey(link))),
    );
    if (added.some((link) => link.package === pack.id))
      throw new FirnError("invalid", `${pack.id} cannot link to itself.`);
    const links = [...kept, ...added];
    if (added.length > 0) checkRoomForLinks(links);
    else if (kept.length === pack.links.length) return undefined;
    return { type: "linked", package: pack.id, links };
  });
}
