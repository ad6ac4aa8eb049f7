/**
 * The interface of the readers of archives that other programs wrote. open.ts opens an ArchiveBytes as an Archive, by
 * the list in formats.ts. The readers run in the client and in the service; tar/ is also used by the browser.
 */

import type { Entry } from "../format/entries.ts";

/** The bytes of an archive, on a disk or in the bucket. */
export interface ArchiveBytes {
  size: number;
  /**
   * Yields exactly these bytes, or throws. A chunk is never reused, so the caller may keep it. Each call may cost a
   * request to the bucket, so ask for long ranges.
   */
  read(offset: number, length: number): AsyncIterable<Uint8Array>;
}

export interface Member extends Pick<Entry, "size" | "mode" | "mtime" | "uid" | "gid"> {
  /** Escaped, with "/" between names, and otherwise as the archive has it: it may be absolute, or hold "." and "..". */
  path: string;
  /** "other" is a device, a FIFO or a socket. Only a file has a size. */
  type: "file" | "directory" | "symlink" | "hardlink" | "other";
  /** Escaped: a symbolic link's target, or the member that a hard link repeats. */
  target?: string;
  /** For a file of an uncompressed tar whose content is one range of it: where that starts. */
  offset?: number;
  /**
   * Exactly `size` bytes, with holes filled; fails as `invalid` if the archive's own checksum differs. It can be read
   * once, and only until the next member is asked for. What is left unread is skipped as cheaply as the format allows.
   */
  content(): AsyncIterable<Uint8Array>;
}

export type ArchiveFormat = "tar" | "tar.gz" | "tar.bz2" | "tar.xz" | "zip" | "7z" | "dmftar";

/** Is told of what a reader accepts but a user should know, such as bytes after the end of a tar. */
export type OnWarning = (message: string) => void;

export interface Archive {
  format: ArchiveFormat;
  /**
   * Yields the members in the archive's order. Each call starts from the beginning, and several may run at once.
   * Damage throws `invalid`, at the latest after the last member.
   */
  members(onWarning?: OnWarning): AsyncIterable<Member>;
}

export interface OpenOptions {
  /** Also read the formats that the service does not unpack. */
  allFormats?: boolean;
  /**
   * Is told how many bytes one reading of the archive has gone through, both compressed and decompressed, and may refuse
   * the archive by throwing. The members' sizes do not bound that: there are also headers, padding and a zip's directory.
   */
  onReached?(bytes: number): void;
}

/** Opens an archive of one format, or throws `invalid` or `too-large`. `name` is for messages. */
export type OpenArchive = (bytes: ArchiveBytes, name: string, options: OpenOptions) => Promise<Archive>;

/** Decompresses in bounded memory, as the output is read. Throws `invalid` if the input is cut short or damaged. */
export type Decompress = (chunks: AsyncIterable<Uint8Array>, onWarning: OnWarning) => AsyncIterable<Uint8Array>;
