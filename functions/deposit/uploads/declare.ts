/** Takes the pages of a client's entry list, and keeps them in the bucket for the seal. */

import type { DeclaredEntry, RemovedPath } from "../../../shared/api/uploads.ts";
import { FirnError } from "../../../shared/errors.ts";
import { KiB } from "../../../shared/limits.ts";
import { comparePaths } from "../../../shared/names/paths.ts";
import { declaredPageKey, removedPageKey } from "../../core/format/keys.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";
import type { UploadRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { putDocument } from "../../stores/documents.ts";
import { unchanged } from "../../stores/rows.ts";
import { accountsOf } from "../quotas/accounts.ts";
import { chargeWrites, commitCharges } from "../quotas/quotas.ts";
import { findStored, holdStored } from "./borrowing.ts";
import { openSession, type UploadCall } from "./uploads.ts";

/** What a page is charged at least, which bounds their number too. */
const MIN_PAGE_BYTES = 16 * KiB;

function shapeProblem(entry: DeclaredEntry): string | undefined {
  const { type, size, sha256, target, link, volume, offset, movedFrom } = entry;
  if (movedFrom !== undefined && (type !== "file" || (link ?? volume) !== undefined))
    return "only a file that was not sent, and is no hard link, has movedFrom";
  if (offset !== undefined && volume === undefined) return "an offset needs its volume";
  if ((type === "symlink") !== (target !== undefined)) return "symbolic links, and only they, have a target";
  if (type === "file") {
    if (sha256 === undefined) return "a file needs its sha256";
    return link !== undefined && volume !== undefined ? "a hard link has no volume of its own" : undefined;
  }
  return size === 0 && (sha256 ?? link ?? volume) === undefined
    ? undefined
    : "only a file has a size, sha256, link or volume";
}

export function checkOrder(previous: string | undefined, path: string): void {
  if (previous !== undefined && comparePaths(previous, path) >= 0) {
    throw new FirnError(
      "invalid",
      `The entry ${path} is listed twice or out of order: it must not follow ${previous}.`,
    );
  }
}

/** Each session's pages stay in the bucket until the upload ends, so each is charged under its own key. */
function chargePage({ table }: Service, call: UploadCall, key: string, entries: RemovedPath[]): Promise<void> {
  return commitCharges(table, async () => {
    const upload = await openSession(table, call);
    const listed = Buffer.byteLength(JSON.stringify(entries));
    const charges = await chargeWrites(table, upload.value, key, "raise", {
      listed: Math.max(listed, MIN_PAGE_BYTES),
    });
    return charges.length === 0 ? [] : [...charges, unchanged(upload)];
  });
}

async function storePage(
  service: Service,
  call: UploadCall,
  upload: UploadRecord,
  key: string,
  entries: RemovedPath[],
): Promise<void> {
  if ((await accountsOf(service.table, upload)).length > 0) await chargePage(service, call, key, entries);
  await putDocument(service.objects, key, entries);
}

/**
 * Stores a page of the entry list. The client only says that it skipped a file; where those bytes are is looked up here,
 * among its owner's packages, so no list can point at someone else's data.
 */
export async function declareEntries(
  service: Service,
  call: UploadCall,
  page: number,
  entries: DeclaredEntry[],
): Promise<void> {
  const upload = await openSession(service.table, call);
  for (const [index, entry] of entries.entries()) {
    const problem = shapeProblem(entry);
    if (problem) throw new FirnError("invalid", `The entry ${entry.path} is not valid: ${problem}.`);
    checkOrder(entries[index - 1]?.path, entry.path);
  }
  const skipped: (StoredEntry & DeclaredEntry)[] = entries.filter(
    ({ type, link, volume }) => type === "file" && (link ?? volume) === undefined,
  );
  const stored = skipped.length === 0 ? [] : await findStored(service, upload.value, skipped);
  await holdStored(service.table, upload, stored);
  for (const [index, entry] of skipped.entries()) {
    const file = stored[index];
    if (!file) {
      const advice = "Nothing was sealed. Run the same command again to send it.";
      throw new FirnError(
        "conflict",
        `${entry.path} was not sent, and the archive has no such file at that path, or has just lost it.\n${advice}`,
      );
    }
    entry.movedFrom = undefined;
    if (file.checksums) entry.checksums = file.checksums;
    if (file.mime) entry.mime = file.mime;
    if (file.location)
      Object.assign(entry, { volume: file.location.volume, offset: file.location.offset, from: file.location.package });
  }
  await storePage(service, call, upload.value, declaredPageKey(upload.value, page), entries);
}

/** Stores a page of the paths that the package is to take out of the folder view. */
export async function declareRemoved(
  service: Service,
  call: UploadCall,
  page: number,
  paths: RemovedPath[],
): Promise<void> {
  const upload = await openSession(service.table, call);
  if (upload.value.sponsor) throw new FirnError("forbidden", "An upload through an invitation cannot remove paths.");
  for (const [index, { path }] of paths.entries()) checkOrder(paths[index - 1]?.path, path);
  await storePage(service, call, upload.value, removedPageKey(upload.value, page), paths);
}
