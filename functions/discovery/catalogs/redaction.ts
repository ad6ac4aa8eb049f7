/**
 * A snapshot never changes, but a package in it may stop being public, or lie beyond the scope of the reader's token.
 * Then a copy without that package's rows is served in its place, for as long as that lasts.
 */

import { createHash } from "node:crypto";
import { FirnError } from "../../../shared/errors.ts";
import { awaitJob, ensureJob, hasJustFailed, type JobKind } from "../../core/jobs/job.ts";
import { ACCESS_CHANGED } from "../../core/journal/change-marks.ts";
import { readableHeads } from "../../core/packages/heads.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { getRow, put } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { databaseOf } from "../search/segment-files.ts";
import { copyReadableRows } from "./build.ts";
import { audienceOf } from "./definitions.ts";
import {
  accessCheckKey,
  type CatalogDefinition,
  catalogJobKey,
  redactedCopyKey,
  TABLE_NAMES,
  tablesPrefix,
} from "./records.ts";
import { TableFiles } from "./table-files.ts";
import { readSnapshot } from "./update.ts";

const WAIT_MS = 15_000;
/** The file of a redacted copy that is written last. If it is there, the copy is complete. */
const LAST_WRITTEN = "unmatched.csv.gz";

/**
 * The prefix of the tables that may be served now: the snapshot's own, or that of a redacted copy, which may not exist
 * yet.
 */
async function currentPrefix(service: Service, definition: CatalogDefinition, stamp: string): Promise<string> {
  const { packages } = await readSnapshot(service.objects, definition.name, stamp);
  const readable = await readableHeads(service.table, await audienceOf(service, definition), packages);
  const hidden = packages.filter((id) => !readable.has(id));
  const variant =
    hidden.length === 0 ? "" : `without-${createHash("sha256").update(hidden.join("/")).digest("hex").slice(0, 16)}/`;
  return tablesPrefix(definition.name, stamp) + variant;
}

/**
 * Removes the previous redacted copy for this scope, and notes the new one. Otherwise every change of access would
 * leave another copy in the bucket.
 */
async function replaceLastCopy(service: Service, key: RowKey<string>, prefix: string): Promise<void> {
  const last = (await getRow(service.table, key))?.value;
  if (last !== undefined && last !== prefix) {
    // The last file goes first, so that a half-removed copy is never taken for a complete one.
    await removeScratch(service, last + LAST_WRITTEN);
    await removeScratch(service, last);
  }
  await service.table.transact([put(key, prefix)]);
}

export const redactJob: JobKind<{ definition: CatalogDefinition; stamp: string }, null> = {
  name: "redact-catalog",
  internal: true,
  cancellation: () => ({ stops: true, note: "It starts again when the snapshot is next asked for." }),
  async run(service, step) {
    const { definition, stamp } = step.job.input;
    const [original, prefix] = [tablesPrefix(definition.name, stamp), await currentPrefix(service, definition, stamp)];
    if (prefix === original) return { result: null };
    const audience = await audienceOf(service, definition);
    const session = await databaseOf(service).connect();
    try {
      return await TableFiles.using(service, session, async (tableFiles) => {
        for (const name of TABLE_NAMES)
          await copyReadableRows(
            service,
            session,
            audience,
            await tableFiles.fetchTable(original + name),
            `kept_${name}`,
          );
        if ((await currentPrefix(service, definition, stamp)) !== prefix) return { checkpoint: null };
        await replaceLastCopy(service, redactedCopyKey(definition, stamp), prefix);
        for (const name of TABLE_NAMES) await tableFiles.store(`kept_${name}`, prefix + name);
        return { result: null };
      });
    } finally {
      session.close();
    }
  },
};

/**
 * The prefix of a snapshot's tables as they may be served now. If a redacted copy is needed and missing, starts the job
 * that writes it and waits a little; fails with `unavailable` if that was not enough.
 */
export async function servablePrefix(service: Service, definition: CatalogDefinition, stamp: string): Promise<string> {
  const { table, objects } = service;
  const { name, owner } = definition;
  const [access, cleared] = await Promise.all([
    getRow(table, ACCESS_CHANGED),
    getRow(table, accessCheckKey(definition, stamp)),
  ]);
  // Only "nothing is hidden" is cached. A redacted copy can go out of date with no write, when an embargo ends.
  if (cleared && cleared.value.seen === access?.revision) return cleared.value.prefix;
  const prefix = await currentPrefix(service, definition, stamp);
  if (prefix === tablesPrefix(name, stamp))
    await table.transact([put(accessCheckKey(definition, stamp), { seen: access?.revision, prefix })]);
  else if (!(await objects.head({ key: prefix + LAST_WRITTEN }))) {
    const about = { owner, subject: `${name} ${stamp}`, input: { definition, stamp } };
    const marker = catalogJobKey(name, `${stamp}#${definition.scope ?? "user"}`);
    if (!(await hasJustFailed(service, marker)))
      await awaitJob(table, (await ensureJob(service, marker, redactJob, about)).id, WAIT_MS);
    if (!(await objects.head({ key: prefix + LAST_WRITTEN })))
      throw new FirnError("unavailable", "This snapshot is being rewritten. Try again in a minute.");
  }
  return prefix;
}
