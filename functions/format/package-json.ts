import type { Package, VolumeKind } from "../../shared/api/packages.ts";

/** The version of everything under packages/<id>/. */
export const FORMAT_VERSION = 1;

/** A volume that the service has read back and found to be what the client declared. */
export interface SealedVolume {
  number: number;
  kind: VolumeKind;
  key: string;
  size: number;
  sha256: string;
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

export function encodePackageJson(pack: Package, volumes: SealedVolume[]): Uint8Array {
  const document: PackageJson = { format: "firn-package", formatVersion: FORMAT_VERSION, ...pack, volumes };
  return Buffer.from(`${JSON.stringify(document, null, 2)}\n`);
}
