/** The API's shapes for entries, and for selecting, listing and downloading them. */

import { z } from "zod";
import { BATCH_ENTRIES, MAX_FILE_BYTES } from "../limits.ts";
import { nameProblem, pathProblem } from "../names/paths.ts";
import { Instant } from "./access.ts";

function checkedText(problemOf: (text: string) => string | undefined): z.ZodString {
  return z.string().check((context) => {
    const message = problemOf(context.value);
    if (message) context.issues.push({ code: "custom", message, input: context.value });
  });
}

export const Sha256 = z.string().regex(/^[0-9a-f]{64}$/, "must be 64 lower-case hex digits");
export const Checksums = z.record(z.string(), z.string()).optional().describe("Further digests, by algorithm");
export const Size = z.int().min(0).max(MAX_FILE_BYTES);
export const Mtime = z.number().min(-1e13).max(1e13);
export const MemberPath = checkedText(pathProblem);
export const VolumeNumber = z.int().min(1).max(999_999);
const PosixId = z.int().min(0);

export const Entry = z.object({
  path: MemberPath,
  type: z.enum(["file", "directory", "symlink"]),
  size: Size,
  mode: z.int().min(0).max(0o7777),
  mtime: Mtime,
  uid: PosixId,
  gid: PosixId,
  sha256: Sha256.optional(),
  target: checkedText(nameProblem).min(1).optional(),
  link: MemberPath.optional(),
});

/** Where a file's bytes are. The package differs from the file's own when the bytes are borrowed. */
export const Location = z.object({ package: z.string(), volume: VolumeNumber, offset: Size });
export type Location = z.infer<typeof Location>;

export const StorageState = z.enum(["online", "cold", "recalling", "recalled"]);
export type StorageState = z.infer<typeof StorageState>;

export const ColdClass = z.enum(["DEEP_ARCHIVE", "GLACIER"]);
export type ColdClass = z.infer<typeof ColdClass>;

export const Tier = z.enum(["bulk", "standard", "expedited"]);
export type Tier = z.infer<typeof Tier>;

const DAY = z.iso.date().transform((day) => `${day}T23:59:59.999Z`);

/** The moment of a look back, as a time in UTC. A bare day means its end. */
export const At = z.union([DAY, Instant], {
  error: "must be a day such as 2026-03-01, or a time such as 2026-03-01T12:00:00Z",
});

const AT_HELP =
  "Count only packages that were sealed by this time, or by the end of this day in UTC. " +
  "With `package`, take the newest such version of its series";

export const Selection = z.object({
  search: z.int().min(1).optional().describe("The hits of a saved search, in place of a package or a path"),
  package: z.string().max(1024).optional(),
  path: z.string().max(20_000).optional().describe("A full path; with `package`, a path inside that"),
  at: At.optional().describe(AT_HELP),
  patterns: z.array(z.string().max(16_384)).max(1000).optional().describe("As for `firn get`; by default everything"),
});
export type Selection = z.infer<typeof Selection>;

export const ListedEntry = Entry.extend({
  path: z.string().describe("The full path"),
  member: z.string().nullable().describe("The path inside the package; null for a folder that only holds packages"),
  package: z.string().nullable(),
  sha256: Sha256.nullable(),
  checksums: Checksums,
  state: StorageState,
  until: z.string().optional().describe("When a recalled file goes cold again"),
  damaged: z.literal(true).optional().describe("Its volume failed a check"),
  location: Location.optional().describe("Files that are not empty"),
}).meta({ id: "ListedEntry" });
export type ListedEntry = z.infer<typeof ListedEntry>;

export const Cursor = z.string().max(32_000).optional().describe("The `next` of the page before");

export const ListQuery = z.object({
  search: z.coerce.number().int().min(1).optional().describe("List the hits of a saved search"),
  package: z.string().optional().describe("List this package alone; `path` is then a path inside it"),
  path: z.string().optional(),
  at: At.optional().describe(AT_HELP),
  own: z.enum(["true", "false"]).optional().describe("In the folder view, count only the caller's own packages"),
  recursive: z.enum(["true", "false"]).optional(),
  cursor: Cursor,
  limit: z.coerce.number().int().min(1).max(BATCH_ENTRIES).optional(),
});

export const Listing = z
  .object({
    entry: ListedEntry.optional().describe("What is at the path itself; absent at the top of a package"),
    items: z.array(ListedEntry).describe("What it holds, in the order of `ls -R`"),
    next: z.string().optional(),
  })
  .meta({ id: "Listing" });
export type Listing = z.infer<typeof Listing>;

/** A presigned request. Send it with exactly these headers, and without the bearer token. */
export const SignedRequest = z
  .object({ url: z.string(), headers: z.record(z.string(), z.string()), expiresAt: z.string() })
  .meta({ id: "SignedRequest" });
export type SignedRequest = z.infer<typeof SignedRequest>;

export const MAX_DOWNLOAD_RANGES = 500;

export const DownloadRequest = z.object({
  files: z
    .array(z.object({ path: MemberPath, from: Size.optional().describe("Leave out this many leading bytes") }))
    .min(1)
    .max(BATCH_ENTRIES),
});
export type DownloadRequest = z.infer<typeof DownloadRequest>;

export const DownloadRange = Location.extend({ length: Size, request: SignedRequest }).meta({ id: "DownloadRange" });
export type DownloadRange = z.infer<typeof DownloadRange>;

export const Downloads = z.object({
  ranges: z.array(DownloadRange).describe("Each file that is not empty lies within one range; neighbours share one"),
  covered: z.int().describe(`How many of the files, from the first, these at most ${MAX_DOWNLOAD_RANGES} ranges hold`),
});
export type Downloads = z.infer<typeof Downloads>;
