/** Tags as they are stored for good: pages in the bucket, which take effect together when one journal entry names them. */

import { hash } from "node:crypto";
import { z } from "zod";
import { FirnError, hasCode, systemCode } from "../../../shared/errors.ts";
import type { FieldValue } from "../../../shared/metadata/fields.ts";
import { sleep } from "../../../shared/retry.ts";
import { readWhole } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { sixDigits } from "./keys.ts";

export interface TagChange {
  /** See identityOf. The package and the path say through which entry the file was named. */
  file: string;
  package: string;
  path: string;
  /** The package's owner at that moment. Where an earlier Firn left it out, the journal tells. */
  owner?: string;
  /** Null removes a field, also one that was extracted. */
  set: Record<string, FieldValue | null>;
}

export interface TagBatch {
  batch: string;
  pages: number;
}

export const tagBatchPrefix = (batch: string): string => `tags/${batch}/`;

/** Pages count from 1. Within a batch, a later change wins. */
export const tagPageKey = (batch: string, page: number): string => `${tagBatchPrefix(batch)}${sixDigits(page)}.json`;

export const TAG_CHANGES_PER_PAGE = 5000;

const PAGE_VERSION = 1;
const DISK_TRIES = 4;

const Text = z.string().refine((text) => text.isWellFormed());
const Scalar = z.union([z.string(), z.number(), z.boolean()]);

const Page = z.object({
  version: z.literal(PAGE_VERSION),
  /** Of `content` as JSON. An earlier Firn wrote none. */
  sha256: z.string().optional(),
  content: z
    .array(
      z.object({
        file: z.guid(),
        package: Text,
        path: z.string(),
        owner: Text.optional(),
        set: z.record(Text, z.union([Scalar, z.array(Scalar), z.null()])),
      }),
    )
    .max(TAG_CHANGES_PER_PAGE),
});

const digestOf = (changes: TagChange[]): string => hash("sha256", JSON.stringify(changes));

export async function writeTagPage(
  objects: ObjectStore,
  batch: string,
  page: number,
  changes: TagChange[],
): Promise<void> {
  const document = { version: PAGE_VERSION, sha256: digestOf(changes), content: changes };
  await objects.put(tagPageKey(batch, page), Buffer.from(JSON.stringify(document)));
}

/** Fails with `mismatch` if it is damaged, and `conflict` if a newer Firn wrote it. */
export function decodeTagPage(key: string, bytes: Buffer): TagChange[] {
  const damaged = new FirnError("mismatch", `The tag page ${key} is damaged.`);
  let page: z.infer<typeof Page> | null;
  try {
    page = JSON.parse(bytes.toString());
  } catch {
    throw damaged;
  }
  if (page && page.version > PAGE_VERSION)
    throw new FirnError("conflict", `${key} has version ${page.version}, which needs a newer Firn.`);
  if (!page || !Page.safeParse(page).success) throw damaged;
  if (page.sha256 !== undefined && page.sha256 !== digestOf(page.content)) throw damaged;
  return page.content;
}

async function readPageBytes(objects: ObjectStore, key: string): Promise<Buffer> {
  for (let tries = 1; ; tries++) {
    try {
      return await readWhole(objects, { key });
    } catch (error) {
      if (hasCode(error, "not-found")) throw new FirnError("not-found", `The tag page ${key} is missing.`);
      if (systemCode(error) !== "EIO") throw error;
      // A bad sector fails every time, and would hold up everyone's tags if it were left to be tried again later.
      if (tries === DISK_TRIES) throw new FirnError("mismatch", `The disk cannot read the tag page ${key}.`);
      await sleep(500 * tries);
    }
  }
}

/** Whether readTagPage failed because of the page itself, so that trying again would not help. */
export const isLoss = (error: unknown): boolean => hasCode(error, "not-found", "mismatch", "conflict");

/** Fails with `not-found` if it is missing, and otherwise as decodeTagPage does. */
export async function readTagPage(objects: ObjectStore, batch: string, page: number): Promise<TagChange[]> {
  const key = tagPageKey(batch, page);
  return decodeTagPage(key, await readPageBytes(objects, key));
}

/** Reads a page as readTagPage does, and puts the same bytes into another bucket. */
export async function restoreTagPage(
  from: ObjectStore,
  to: ObjectStore,
  batch: string,
  page: number,
): Promise<TagChange[]> {
  const key = tagPageKey(batch, page);
  const bytes = await readPageBytes(from, key);
  const changes = decodeTagPage(key, bytes);
  await to.put(key, bytes);
  return changes;
}

/** The journal's word that the pages under tags/<batch>/ take effect. */
export const TaggedChange = z.object({
  type: z.literal("tagged"),
  batch: z.string().min(1),
  pages: z.int().min(0),
  files: z.int().min(0),
  subject: z.string(),
});
export type TaggedChange = z.infer<typeof TaggedChange>;
