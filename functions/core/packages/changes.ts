/** What the journal can say about a package, and what that makes of its head and its volumes. */

import { z } from "zod";
import { Visibility } from "../../../shared/api/access.ts";
import { Description } from "../../../shared/api/description.ts";
import { Link } from "../../../shared/api/links.ts";
import { Tombstone } from "../../../shared/api/packages.ts";
import type { JournalEntry } from "../journal/entry-kind.ts";
import { Stored } from "../journal/entry-kind.ts";
import type { Head, VerifiedVolume } from "./records.ts";

const { text, name, count } = Stored;

const ofPackage = { package: name };
const ofVolume = { package: name, volume: count };

/** A series, and who may read the later versions of one of its lines; see series-rule.ts. */
const StoredRule = z.object({
  owner: name,
  folder: name,
  source: name,
  line: name,
  access: z.object({ visibility: Visibility, group: name.optional(), embargoUntil: text.optional() }),
});
export type StoredRule = z.infer<typeof StoredRule>;

export const PackageChange = z.discriminatedUnion("type", [
  // Written just before package.json. A package without it is not trusted to be public.
  z.object({
    type: z.literal("archived"),
    ...ofPackage,
    folder: name,
    visibility: Visibility,
    line: name.optional(),
    origin: name.optional(),
  }),
  z.object({
    type: z.literal("shared"),
    ...ofPackage,
    owner: name,
    visibility: Visibility,
    group: name.optional(),
    embargoUntil: text.optional(),
    // If the owner changes: the one before, and the packages that this one borrows from. Tags need both for good.
    handOver: z.object({ from: name, lenders: z.array(name) }).optional(),
    rule: StoredRule.optional(),
  }),
  // `rule` names the series as it was before the move, and goes along to the new folder.
  z.object({ type: z.literal("moved"), ...ofPackage, folder: name, rule: StoredRule.optional() }),
  z.object({ type: z.literal("described"), ...ofPackage, description: Description }),
  z.object({ type: z.literal("linked"), ...ofPackage, links: z.array(Link) }),
  z.object({ type: z.literal("retained"), ...ofPackage, keepUntil: text }),
  // `source` is the head's, which tells the series that the package was in.
  z.object({ type: z.literal("deleted"), ...ofPackage, tombstone: Tombstone, source: text.optional() }),
  z.object({ type: z.literal("damaged"), ...ofVolume, reason: text }),
  // The volume is sound again, as this version of its object.
  z.object({ type: z.literal("repaired"), ...ofVolume, version: name, storeChecksum: text.optional() }),
]);
export type PackageChange = z.infer<typeof PackageChange>;
export type PackageEntry = JournalEntry<PackageChange>;

export function changedHead(head: Head | undefined, { change }: PackageEntry): Head | undefined {
  // Ids that differ only in letter case share their rows, and format 1 could give out both after a table was lost.
  if (head && head.is !== "upload" && change.package !== head.id) return head;
  if (change.type === "deleted")
    return { is: "tombstone", ...change.tombstone, toc: head?.is === "package" ? head.toc : undefined };
  if (head?.is !== "package") return head;
  if (change.type === "retained") return { ...head, keepUntil: change.keepUntil };
  if (change.type === "moved") return { ...head, folder: change.folder };
  if (change.type === "described") return { ...head, description: change.description };
  if (change.type === "linked") return { ...head, links: change.links };
  if (change.type === "shared") {
    const { owner, visibility, group, embargoUntil } = change;
    return { ...head, owner, visibility, group, embargoUntil };
  }
  if (!("volume" in change)) return head;
  const others = (head.damagedVolumes ?? []).filter((number) => number !== change.volume);
  return { ...head, damagedVolumes: change.type === "damaged" ? [...others, change.volume].slice(0, 10_000) : others };
}

export function changedVolume(volume: VerifiedVolume, { at, change }: PackageEntry): VerifiedVolume {
  if (change.type === "damaged" && change.volume === volume.number)
    return { ...volume, damage: { at, reason: change.reason } };
  if (change.type !== "repaired" || change.volume !== volume.number) return volume;
  const { version, storeChecksum } = change;
  const storage = version === volume.version ? volume.storage : undefined;
  return { ...volume, version, storeChecksum, storage, damage: undefined, check: { at, how: "read" } };
}
