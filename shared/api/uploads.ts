import { z } from "zod";
import { ALGORITHM_NAMES } from "../checksums/algorithms.ts";
import { BATCH_ENTRIES, MAX_PART_BYTES, MAX_PARTS, MAX_ROOTS, MAX_SIGNED_PARTS, MIN_PART_BYTES } from "../limits.ts";
import { Instant, Share } from "./access.ts";
import { NewDescription } from "./cleaning/new-description.ts";
import { Entry, MemberPath, Mtime, Sha256, SignedRequest, Size, VolumeNumber } from "./files.ts";
import { Failure } from "./jobs.ts";
import { Link, MAX_LINKS } from "./links.ts";
import { ImportedFrom, Package, Totals, VolumeKind } from "./packages.ts";

const Folder = z.string().max(4096).optional().describe("By default the caller's own, /users/<name>");

export const OpenUpload = z.object({
  id: z.string().max(1024).optional().describe("By default yyyymmdd-<name>"),
  name: z.string().min(1).max(4096).describe("The source's own name"),
  source: z.string().min(1).max(4096).describe("Any text that names the source; the same text resumes its upload"),
  folder: Folder,
  description: NewDescription.optional().describe("By default an update has that of the version before"),
  amendsDescription: z.boolean().optional().describe("An update also inherits each field that `description` lacks"),
  links: z.array(Link).max(MAX_LINKS).optional(),
  access: Share.omit({ owner: true })
    .optional()
    .describe("By default as its series' rule says, or else private, in the group of its folder"),
  keepUntil: Instant.optional(),
  checksums: z
    .array(z.enum(ALGORITHM_NAMES))
    .max(100)
    .optional()
    .describe("Digests to record besides SHA-256; a resumed upload adds them to those it has"),
  totals: Totals.optional().describe("What the client expects to declare"),
  importedFrom: ImportedFrom.optional(),
});
export type OpenUpload = z.infer<typeof OpenUpload>;

export const Upload = z
  .object({
    id: z.string(),
    owner: z.string(),
    folder: z.string(),
    source: z.string(),
    state: z.enum(["open", "sealing", "aborting"]),
    session: z.string().describe("Changes each time the upload is opened; calls with an older one are refused"),
    createdAt: z.string(),
    updatedAt: z.string(),
    totals: Totals.optional(),
    job: z.int().optional().describe("The job that is sealing or aborting it"),
    failure: Failure.optional().describe("Why the last attempt sealed nothing"),
  })
  .meta({ id: "Upload" });
export type Upload = z.infer<typeof Upload>;

export const OpenVolume = z.object({
  kind: VolumeKind,
  partSize: z.int().min(MIN_PART_BYTES).max(MAX_PART_BYTES).describe("The exact size of every part but the last"),
  first: MemberPath.optional().describe("Where in the entry list it starts, so that a later run cuts there again"),
});
export type OpenVolume = z.infer<typeof OpenVolume>;

export const UploadVolume = OpenVolume.extend({
  number: VolumeNumber,
  state: z.enum(["open", "verifying", "verified", "rejected"]),
  size: Size.optional(),
  sha256: Sha256.optional(),
  failure: Failure.optional(),
}).meta({ id: "UploadVolume" });
export type UploadVolume = z.infer<typeof UploadVolume>;

export const Part = z
  .object({ number: z.int().min(1).max(MAX_PARTS), size: z.int().min(0).max(MAX_PART_BYTES), sha256: Sha256 })
  .meta({ id: "Part" });
export type Part = z.infer<typeof Part>;

export const SignParts = z.object({ parts: z.array(Part).min(1).max(MAX_SIGNED_PARTS) });
export const SignedParts = z.object({ requests: z.array(SignedRequest).describe("One PUT for each part, in order") });

export const CompleteVolume = z.object({ size: Size, sha256: Sha256.optional().describe("If given, it is checked") });
export type CompleteVolume = z.infer<typeof CompleteVolume>;

const MovedFrom = MemberPath.optional().describe("For a file that was only moved: the path at which it is stored");

export const DeclaredEntry = Entry.extend({
  movedFrom: MovedFrom,
  volume: VolumeNumber.optional().describe("The volume that a file was sent in; absent if skipped or a hard link"),
  offset: Size.optional().describe("Where its content starts, for all files of a tar that is not in list order"),
}).meta({ id: "DeclaredEntry" });
export type DeclaredEntry = z.infer<typeof DeclaredEntry>;

export const EntryPage = z.object({ entries: z.array(DeclaredEntry).min(1).max(BATCH_ENTRIES) });

/** A path inside the package at which its owner's older entries are to leave the folder view. */
export const RemovedPath = Entry.pick({ path: true, type: true }).meta({ id: "RemovedPath" });
export type RemovedPath = z.infer<typeof RemovedPath>;

export const RemovedPage = z.object({ paths: z.array(RemovedPath).min(1).max(BATCH_ENTRIES) });

export const SentFile = z
  .object({
    name: MemberPath.refine(
      (name) => !name.includes("/") && name.length <= 1024,
      "must be a file's name, without a folder",
    ),
    mtime: Mtime.optional().describe("By default now"),
    unpack: z.boolean().optional().describe("It is a tar, tar.gz or zip, and the package is to hold its members"),
  })
  .meta({ id: "SentFile" });
export type SentFile = z.infer<typeof SentFile>;

export const CompleteUpload = z
  .object({
    pages: z.int().min(0).max(999_999).optional().describe("How many pages of entries were declared in this session"),
    removedPages: z.int().min(0).max(999_999).optional().describe("How many pages of removed paths were declared"),
    file: SentFile.optional().describe("Instead of pages: volume 1 is this file, and the service makes the entry list"),
  })
  .refine(({ pages, file }) => (pages === undefined) !== (file === undefined), "give either pages or file");
export type CompleteUpload = z.infer<typeof CompleteUpload>;

export const EarlierQuery = z.object({
  folder: Folder,
  roots: z.array(MemberPath).min(1).max(MAX_ROOTS).describe("The first names at the top of the source"),
  inspect: z
    .boolean()
    .optional()
    .describe(
      "By default the bucket is asked for the volumes of the packages right in the folder, and one that lacks any, " +
        "or that there was no time for, is marked `damaged`. Give false if you inspect the one that you need yourself",
    ),
  source: z
    .object({
      tops: z
        .array(MemberPath)
        .max(MAX_ROOTS + 1)
        .describe("The first names at its top, in list order"),
      entries: Totals.shape.entries,
    })
    .optional()
    .describe("If given, `items` has only the newest package and those with this many entries"),
});
export type EarlierQuery = z.infer<typeof EarlierQuery>;

export const EarlierPackages = z.object({
  items: z.array(Package),
  next: z.string().optional().describe("Never given: there is one page"),
  lastVersion: z.string().optional().describe("The id of the newest package in the series of `source`"),
});
export type EarlierPackages = z.infer<typeof EarlierPackages>;

export const StoredQuery = z.object({
  folder: Folder,
  upload: z.string().max(1024).optional().describe("Hold the bytes that are found for this upload"),
  files: z
    .array(z.object({ path: MemberPath, size: Size, mtime: Mtime, sha256: Sha256.optional(), movedFrom: MovedFrom }))
    .min(1)
    .max(BATCH_ENTRIES),
});
export type StoredQuery = z.infer<typeof StoredQuery>;

export const StoredFiles = z.object({
  sha256: z.array(Sha256.nullable()).describe("For each file, the digest of the newest stored one that matches"),
});
