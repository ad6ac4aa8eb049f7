import { z } from "zod";
import { MAX_ENTRIES } from "../limits.ts";
import { Access } from "./access.ts";
import { Description } from "./description.ts";
import { Checksums, ColdClass, Sha256, Size, StorageState, VolumeNumber } from "./files.ts";
import { Link } from "./links.ts";

export const Totals = z.object({
  entries: z.int().min(0).max(MAX_ENTRIES),
  files: z.int().min(0).max(MAX_ENTRIES),
  bytes: z.int().min(0),
});

export const VolumeKind = z.enum(["tar", "file"]);
export type VolumeKind = z.infer<typeof VolumeKind>;

/** `read`: every byte was hashed. `presence`: only its presence, size and the store's checksum were compared. */
export const Check = z.object({ at: z.string(), how: z.enum(["read", "presence"]) });
export type Check = z.infer<typeof Check>;

export const Damage = z.object({ at: z.string(), reason: z.string() });
export type Damage = z.infer<typeof Damage>;

export const Volume = z
  .object({
    number: VolumeNumber,
    kind: VolumeKind,
    key: z.string().describe("Its key in the bucket"),
    size: Size,
    sha256: Sha256,
    state: StorageState,
    until: z.string().optional().describe("When a recalled volume goes cold again"),
    coldClass: ColdClass.optional(),
    checksums: Checksums,
    verifiedAt: z.string(),
    check: Check.describe("The last check that it passed"),
    damage: Damage.optional(),
    mirroredAt: z.string().optional().describe("When its second copy was checked"),
  })
  .meta({ id: "Volume" });
export type Volume = z.infer<typeof Volume>;

export const ImportedFrom = z
  .object({
    name: z.string().min(1).max(1024),
    format: z.string().min(1).max(32).describe("Such as tar.gz, zip or bagit"),
    size: Size,
    sha256: Sha256,
    notes: z.array(z.string().max(500)).max(10).optional().describe("The first things that were odd, or left out"),
  })
  .meta({ id: "ImportedFrom" });
export type ImportedFrom = z.infer<typeof ImportedFrom>;

export const Package = z
  .object({
    id: z.string(),
    owner: z.string(),
    ...Access.shape,
    depositedBy: z.string().optional().describe("The invitation that it came through"),
    importedFrom: ImportedFrom.optional().describe("The archive that its files were taken out of"),
    folder: z.string(),
    sealedAt: z.string(),
    description: Description,
    links: z.array(Link),
    totals: Totals,
    digest: Sha256.describe("SHA-256 of the entry list"),
    removed: z
      .int()
      .min(1)
      .optional()
      .describe(
        "How many paths of its owner's older packages it keeps out of the folder view. Told to its owner and administrators",
      ),
    removedDigest: Sha256.optional().describe("SHA-256 of the list of those paths"),
    volumes: z.int(),
    storedBytes: z.int().describe("The size of its own volumes"),
    borrowsFrom: z
      .array(z.string())
      .describe("Packages whose volumes hold its unchanged files; (restricted) for one that may not be read"),
    damaged: z
      .literal(true)
      .optional()
      .describe("A volume of its own, or of a package that it borrows from, failed a check"),
    keepUntil: z.string().optional().describe("It cannot be deleted before this time"),
  })
  .meta({ id: "Package" });
export type Package = z.infer<typeof Package>;

export const SUMMARY_AUTHORS = 5;
export const SUMMARY_CHARACTERS = 240;

/** What a list shows of a package. Its size does not depend on how many others the package borrows from. */
export const PackageSummary = Package.pick({
  id: true,
  owner: true,
  visibility: true,
  group: true,
  embargoUntil: true,
  folder: true,
  sealedAt: true,
  totals: true,
})
  .extend({
    description: z.object({
      title: z.string().optional(),
      authors: z.array(z.string()).describe(`The names of the first ${SUMMARY_AUTHORS}`),
      authorCount: z.int(),
      excerpt: z.string().describe(`The first ${SUMMARY_CHARACTERS} characters of the text, and … if there are more`),
    }),
  })
  .meta({ id: "PackageSummary" });
export type PackageSummary = z.infer<typeof PackageSummary>;

export const ListOrder = z.enum(["id", "newest"]);
export type ListOrder = z.infer<typeof ListOrder>;

export const DamagedPackages = z
  .object({ packages: z.array(PackageSummary), more: z.boolean().describe("There may be more than these") })
  .meta({ id: "DamagedPackages" });
export type DamagedPackages = z.infer<typeof DamagedPackages>;

/** What stays of a deleted package, so that its id is never used again and links to it still lead somewhere. */
export const Tombstone = Package.pick({
  id: true,
  owner: true,
  visibility: true,
  group: true,
  embargoUntil: true,
  folder: true,
  sealedAt: true,
  description: true,
  links: true,
})
  .extend({ deletedAt: z.string(), deletedBy: z.string(), reason: z.string().optional() })
  .meta({ id: "Tombstone" });
export type Tombstone = z.infer<typeof Tombstone>;
