/**
 * The one list of the formats that Firn knows by their first bytes. To add one, write its decoder in codecs/ or its
 * reader in a folder of its own, and give it an `open` here. Each is loaded only when an archive needs it.
 * Plain tar and dmftar have no such bytes: open.ts and open-local.ts recognise them.
 */

import type { OpenArchive } from "./archive.ts";
import { compressedTar } from "./tar/open.ts";

export interface Format {
  /** As messages call it. */
  name: string;
  /** The bytes that a file starts with, one in each character. */
  magic: string;
  /** Absent for a format that is listed only so that the refusal can name it. */
  open?: OpenArchive;
  /** Whether the service unpacks it too. That needs a reader that is fast, and that calls `onReached`. */
  onService?: boolean;
}

export const FORMATS: Format[] = [
  {
    name: "gzip",
    magic: "\x1f\x8b",
    open: compressedTar("tar.gz", async () => (await import("./codecs/inflate.ts")).gunzip),
    onService: true,
  },
  {
    name: "bzip2",
    magic: "BZh",
    open: compressedTar("tar.bz2", async () => (await import("./codecs/bzip2.ts")).bunzip2),
  },
  {
    name: "xz",
    magic: "\xfd7zXZ\0",
    open: compressedTar("tar.xz", async () => (await import("./codecs/xz.ts")).unxz),
  },
  {
    name: "7z",
    magic: "7z\xbc\xaf\x27\x1c",
    open: async (bytes, name) => (await import("./seven-zip/read.ts")).openSevenZip(bytes, name),
  },
  {
    name: "zip",
    magic: "PK\x03\x04",
    open: async (bytes, name, options) => (await import("./zip/open.ts")).openZip(bytes, name, options),
    onService: true,
  },
  {
    name: "split zip",
    magic: "PK\x07\x08",
    open: async (bytes, name, options) => (await import("./zip/open.ts")).openSplitZip(bytes, name, options),
    onService: true,
  },
  { name: "Zstandard", magic: "\x28\xb5\x2f\xfd" },
  { name: "LZ4", magic: "\x04\x22\x4d\x18" },
  { name: "lzip", magic: "LZIP" },
  { name: "compress", magic: "\x1f\x9d" },
  { name: "RAR", magic: "Rar!\x1a\x07" },
  { name: "cpio", magic: "07070" },
  { name: "ar", magic: "!<arch>\n" },
];
