import { z } from "zod";
import { MAX_ENTRIES } from "../limits.ts";
import { Sha256, Size, StorageState, VolumeNumber } from "./files.ts";

export const Totals = z.object({
  entries: z.int().min(0).max(MAX_ENTRIES),
  files: z.int().min(0).max(MAX_ENTRIES),
  bytes: z.int().min(0),
});

export const Description = z.object({ title: z.string().max(1000).optional() }).meta({ id: "Description" });
export type Description = z.infer<typeof Description>;

export const Link = z.object({ type: z.enum(["updates"]), package: z.string() }).meta({ id: "Link" });
export type Link = z.infer<typeof Link>;

export const VolumeKind = z.enum(["tar", "file"]);
export type VolumeKind = z.infer<typeof VolumeKind>;

export const Volume = z
  .object({
    number: VolumeNumber,
    kind: VolumeKind,
    key: z.string().describe("Its key in the bucket"),
    size: Size,
    sha256: Sha256,
    state: StorageState,
    verifiedAt: z.string(),
  })
  .meta({ id: "Volume" });
export type Volume = z.infer<typeof Volume>;

export const Package = z
  .object({
    id: z.string(),
    owner: z.string(),
    folder: z.string(),
    sealedAt: z.string(),
    description: Description,
    links: z.array(Link),
    totals: Totals,
    digest: Sha256.describe("SHA-256 of the entry list"),
    volumes: z.int(),
    storedBytes: z.int().describe("The size of its own volumes"),
    borrowsFrom: z.array(z.string()).describe("Packages whose volumes hold its unchanged files"),
  })
  .meta({ id: "Package" });
export type Package = z.infer<typeof Package>;
