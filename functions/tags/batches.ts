/** Tags as they are stored for good: pages in the bucket, which take effect together when one journal entry names them. */

import type { FieldValue } from "../../shared/metadata.ts";
import { sixDigits } from "../format/keys.ts";
import { putDocument, readDocument } from "../stores/documents.ts";
import type { ObjectStore } from "../stores/object-store.ts";

export interface TagChange {
  /** See identityOf. The package and the path say through which entry the file was named. */
  file: string;
  package: string;
  path: string;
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

export const TAG_CHANGES_A_PAGE = 5000;

export function writeTagPage(objects: ObjectStore, batch: string, page: number, changes: TagChange[]): Promise<void> {
  return putDocument(objects, tagPageKey(batch, page), changes);
}

export function readTagPage(objects: ObjectStore, batch: string, page: number): Promise<TagChange[]> {
  return readDocument(objects, tagPageKey(batch, page));
}
