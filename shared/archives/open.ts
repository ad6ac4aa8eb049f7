import { FirnError } from "../errors.ts";
import { KiB } from "../limits.ts";
import type { Archive, ArchiveBytes, ArchiveFormat, OnOddity } from "./archive.ts";
import { gunzip } from "./codecs/inflate.ts";
import { Cursor, isZero, readRange } from "./cursor.ts";
import { BLOCK } from "./tar/parse.ts";
import { isTarHeader, tarMembers } from "./tar/read.ts";
import { findDirectory, splitZip } from "./zip/directory.ts";
import { openZip } from "./zip/read.ts";

/** Gives all that the chunks hold, and fails as `invalid` if they are cut short or their checksum differs. */
export type Decompress = (chunks: AsyncIterable<Uint8Array>, onOddity: OnOddity) => AsyncIterable<Uint8Array>;

/** The readers that only the command has. */
export interface MoreReaders {
  bzip2: Decompress;
  xz: Decompress;
  sevenZip(bytes: ArchiveBytes, name: string): Promise<Archive>;
}

export interface OpenOptions {
  more?: MoreReaders;
  /**
   * Hears how many bytes one reading of the archive has had to go through, packed or unpacked, whichever is more, and may
   * refuse it by throwing. Members' sizes do not bound that: there are also headers, padding and a zip's directory.
   */
  onReached?(bytes: number): void;
}

/** Enough to tell an empty tar from a disk image, which also starts with zeros. */
const HEAD_BYTES = 64 * KiB;

const MAGIC = Object.entries({
  gzip: "\x1f\x8b",
  bzip2: "BZh",
  xz: "\xfd7zXZ\0",
  "7z": "7z\xbc\xaf\x27\x1c",
  zip: "PK\x03\x04",
  "split zip": "PK\x07\x08",
  Zstandard: "\x28\xb5\x2f\xfd",
  LZ4: "\x04\x22\x4d\x18",
  lzip: "LZIP",
  compress: "\x1f\x9d",
  RAR: "Rar!\x1a\x07",
  cpio: "07070",
  ar: "!<arch>\n",
});

const startsAsTar = (head: Uint8Array): boolean =>
  isTarHeader(head.subarray(0, BLOCK)) || (head.length >= 2 * BLOCK && head.length < HEAD_BYTES && isZero(head));

async function* counted(chunks: AsyncIterable<Uint8Array>, { onReached }: OpenOptions): AsyncGenerator<Uint8Array> {
  let reached = 0;
  for await (const chunk of chunks) {
    onReached?.(reached);
    reached += chunk.length;
    yield chunk;
  }
}

async function openCompressed(
  bytes: ArchiveBytes,
  name: string,
  format: ArchiveFormat,
  decompress: Decompress,
  options: OpenOptions,
): Promise<Archive> {
  const unpacked = (onOddity: OnOddity): Cursor =>
    new Cursor(counted(decompress(counted(bytes.read(0, bytes.size), options), onOddity), options));
  const start = unpacked(() => {});
  if (!startsAsTar(await start.read(HEAD_BYTES).finally(() => start.close()))) {
    throw new FirnError(
      "invalid",
      `${name} is one compressed file (${format.slice(3)}), with no tar inside. Store it as it is with firn archive.`,
    );
  }
  return {
    format,
    members: (onOddity = () => {}) => tarMembers(unpacked(onOddity), { onOddity, offsets: false }),
  };
}

/** Tells the format by the content. `name` is for messages, and must be safe to show. */
export async function openArchive(bytes: ArchiveBytes, name: string, options: OpenOptions = {}): Promise<Archive> {
  const { more, onReached } = options;
  const head = await readRange(bytes, 0, HEAD_BYTES);
  // A tar comes first, since it starts with a name, which can look like any magic.
  if (startsAsTar(head)) {
    return {
      format: "tar",
      members: (onOddity = () => {}) => tarMembers(new Cursor(bytes), { onOddity, offsets: true }),
    };
  }
  const start = String.fromCharCode(...head.subarray(0, 8));
  const [kind] = MAGIC.find(([, magic]) => start.startsWith(magic)) ?? [];
  const refusal = (why: string): FirnError => new FirnError("invalid", `${name} ${why}`);
  switch (kind) {
    case "gzip":
      return openCompressed(bytes, name, "tar.gz", gunzip, options);
    case "bzip2":
    case "xz":
    case "7z":
      if (!more) throw refusal(`is in the ${kind} format, which the service does not unpack. Use firn import.`);
      if (kind === "7z") return more.sevenZip(bytes, name);
      return openCompressed(bytes, name, kind === "xz" ? "tar.xz" : "tar.bz2", more[kind], options);
    case "zip":
    case "split zip":
    case undefined: {
      if (!kind && String.fromCharCode(...head.subarray(257, 262)) === "ustar")
        throw refusal("is a tar whose first header is damaged.");
      const directory = await findDirectory(bytes, name);
      // A zip that is cut short can end in the directory of another zip, which is stored inside it.
      if (directory && !(kind && directory.shift > 0)) {
        onReached?.(directory.size);
        return openZip(bytes, directory);
      }
      if (kind === "split zip") throw splitZip(name);
      if (kind === "zip")
        throw refusal(
          "is a zip that is cut short or damaged: its directory is not at its end. Copy it again from its source.",
        );
      if (bytes.size === 0) throw refusal("is empty.");
      throw refusal("is not an archive that Firn knows. Store it as it is with firn archive.");
    }
    default:
      throw refusal(`is in the ${kind} format, which Firn does not unpack. Extract it, and archive the folder.`);
  }
}
