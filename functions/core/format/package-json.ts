import { z } from "zod";
import { Package, Tombstone, Volume, type VolumeKind } from "../../../shared/api/packages.ts";
import { FirnError, messageOf } from "../../../shared/errors.ts";

/** The version of everything under packages/<id>/. */
export const FORMAT_VERSION = 1;

/** A volume that the service has read back and found to be what the client declared. */
export interface SealedVolume {
  number: number;
  kind: VolumeKind;
  key: string;
  size: number;
  sha256: string;
  /** Further digests, by algorithm. */
  checksums?: Record<string, string>;
  /** The object store's name for the very object that was verified. */
  version: string;
  /** The object store's own checksum, which can be compared without reading the object. */
  storeChecksum?: string;
  verifiedAt: string;
}

export interface PackageJson extends Omit<Package, "volumes"> {
  format: "firn-package";
  formatVersion: number;
  volumes: SealedVolume[];
}

const encode = (document: object): Uint8Array => Buffer.from(`${JSON.stringify(document, null, 2)}\n`);

export function encodePackageJson(pack: Package, volumes: SealedVolume[]): Uint8Array {
  const document: PackageJson = { format: "firn-package", formatVersion: FORMAT_VERSION, ...pack, volumes };
  return encode(document);
}

export function encodeTombstone(tombstone: Tombstone): Uint8Array {
  return encode({ format: "firn-tombstone", formatVersion: FORMAT_VERSION, ...tombstone });
}

function decode<T>(schema: z.ZodType<T>, key: string, bytes: Buffer): T {
  try {
    const document = JSON.parse(bytes.toString());
    if (document.formatVersion !== FORMAT_VERSION)
      throw new Error(`it has format ${document.formatVersion}, which needs a newer Firn`);
    return schema.parse(document);
  } catch (error) {
    throw new FirnError(
      "invalid",
      `${key} cannot be read: ${error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error)}`,
    );
  }
}

const StoredVolume = Volume.pick({
  number: true,
  kind: true,
  key: true,
  size: true,
  sha256: true,
  checksums: true,
  verifiedAt: true,
});

const StoredPackage = Package.extend({
  format: z.literal("firn-package"),
  formatVersion: z.int(),
  volumes: z.array(StoredVolume.extend({ version: z.string(), storeChecksum: z.string().optional() })),
});

export const decodePackageJson = (key: string, bytes: Buffer): PackageJson => decode(StoredPackage, key, bytes);

export const decodeTombstone = (key: string, bytes: Buffer): Tombstone => decode(Tombstone, key, bytes);
