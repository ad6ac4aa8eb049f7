/** The limits that the clients and the service share. docs/limits.md lists them for users. */

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** S3's rules for multipart uploads, which the embedded store enforces too. */
export const MIN_PART_BYTES = 5 * MiB;
export const MAX_PART_BYTES = 5 * GiB;
export const MAX_PARTS = 10_000;
export const MAX_FILE_BYTES = MAX_PARTS * MAX_PART_BYTES;

/** A file of this size or more is a volume of its own. */
export const OWN_VOLUME_BYTES = 256 * MiB;
export const DEFAULT_TAR_BYTES = 4 * GiB;
/** Unless a size is asked for, a tar also ends after this many entries, so that it is verified while the next is sent. */
export const DEFAULT_TAR_ENTRIES = 20_000;
/** Keeps a tar's parts small enough to be held in memory while they are sent. */
export const MAX_TAR_BYTES = 256 * GiB;

/** A smaller volume stays online: S3 does not move it, and would bill 40 KB for it besides. */
export const COLD_MIN_BYTES = 128 * KiB;

export const MAX_VOLUMES = 100_000;
export const MAX_ENTRIES = 20_000_000;
export const MAX_PATH_BYTES = 4096;
/** A folder is part of a table key, so it is measured in its escaped form. */
export const MAX_FOLDER_BYTES = 900;
/** With MAX_ROOTS, this lets a move take a package out of one folder and into another in one transaction. */
export const MAX_FOLDER_DEPTH = 24;
export const MAX_DOI_LENGTH = 300;
export const MAX_URL_LENGTH = 1000;

/** Lambda takes and gives 6 MB, and wraps the body in JSON once more. */
export const MAX_REQUEST_BYTES = 4 * MiB;
/** Well above the deepest query. */
export const MAX_JSON_DEPTH = 128;
/** Requests a second for each caller of the embedded server. It is about all that one process can answer. */
export const DEFAULT_RATE_LIMIT = 5000;
/** A caller who has been quiet may use this many seconds' allowance at once. */
export const RATE_BURST_SECONDS = 10;
/** A request or an answer lists at most this many entries, with at most this much text in their paths and links. */
export const BATCH_ENTRIES = 4000;
export const BATCH_TEXT = 300_000;
/** A page of an answer ends early after this long, rather than outlast the API's timeout. */
export const PAGE_MS = 10_000;
/** The most that a recall's `only` can hold, since it is kept in the job's row. */
export const MAX_NAMED_VOLUMES = { packages: 100, volumes: 10_000 };
export const MAX_SIGNED_PARTS = 100;
/** How many of the names at the top of a source are used to find its earlier packages. */
export const MAX_ROOTS = 16;

/** How many of an owner's newest packages at a path are searched for bytes that need not be sent again. */
export const EARLIER_PACKAGES = 64;

/** What the service unpacks. It reads an archive twice and writes it once, within one step of a job, with its list in memory. */
export const UNPACK_LIMITS = {
  /** Both packed and unpacked. */
  bytes: 5 * GiB,
  entries: 200_000,
  /** Characters in all paths and link targets. */
  text: 32 * MiB,
  /** Unpacked to packed, once past `freeBytes`. */
  ratio: 200,
  freeBytes: 64 * MiB,
  /** Headers, padding and all else that is in no file may take `freeBytes`, and this much for each entry. */
  bytesPerEntry: 4 * KiB,
};

/** The packages that one `firn rm` deletes. Their ids must fit one request. */
export const MAX_DELETED_AT_ONCE = 10_000;
