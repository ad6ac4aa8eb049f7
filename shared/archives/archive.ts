/** What every reader of an existing archive takes and gives. */

import type { Entry } from "../entries.ts";

/** The bytes of an archive, on a disk or in the bucket. */
export interface ArchiveBytes {
  size: number;
  /** Exactly these bytes, or a failure. Chunks may be kept. Each call may cost a request, so ask for long stretches. */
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
   * once, and only until the next member is asked for. What is left unread is passed over as cheaply as the format allows.
   */
  content(): AsyncIterable<Uint8Array>;
}

export type ArchiveFormat = "tar" | "tar.gz" | "tar.bz2" | "tar.xz" | "zip" | "7z" | "dmftar";

export type OnOddity = (message: string) => void;

export interface Archive {
  format: ArchiveFormat;
  /**
   * The members in the archive's order: the same at each call, and several calls may be under way. Damage fails as
   * `invalid`, at the latest after the last member. `onOddity` hears of what is tolerated but that a user should know,
   * such as bytes after a tar's end.
   */
  members(onOddity?: OnOddity): AsyncIterable<Member>;
}
