/**
 * How a lower layer reaches a higher one without naming it. Each feature declares what it adds, `handlers/features.ts`
 * lists the declarations, and the lower layers find that list in `service.features`.
 */

import type { Extracted } from "../../shared/metadata/fields.ts";
import type { Put } from "../stores/rows.ts";
import type { Table, Write } from "../stores/table.ts";
import type { JobKind } from "./jobs/job.ts";
import type { EntryKind } from "./journal/entry-kind.ts";
import type { PackageRecord } from "./packages/records.ts";
import type { Service } from "./service.ts";

export interface Feature {
  /** The names of jobs are stored, so they never change. */
  jobs?: Pick<JobKind<never, never>, "name">[];
  /**
   * Each runs with every sweep, about once a minute. A chore must be short, and starts a job for anything long.
   * On AWS it has only the sweep's rights (infra/permissions.ts), so writing a journal entry also needs a job.
   */
  chores?: ((service: Service) => Promise<void>)[];
  /** The journal entries that it writes. */
  entries?: EntryKind[];

  /**
   * Rows that list a package, made from its head alone. They are written when it is sealed or restored, replaced when a
   * journal entry changes them, and dropped when it is deleted, each time in the same transaction. A new kind needs a
   * new LAYOUT_VERSION in packages/layout.ts.
   */
  packageRows?(pack: PackageRecord): Put[];
  /** Writes that join the transaction which makes a newly sealed package visible. */
  onSeal?(pack: PackageRecord): Write[];
  /** Writes that join each transaction which changes the head of a sealed package, or deletes it. */
  onHeadChange?(id: string): Write[];
  /** Runs when a package has been sealed, restored by a rebuild, or repaired. It may run twice. */
  afterSeal?(service: Service, pack: PackageRecord): Promise<unknown>;
  /** Runs for each package of a table with an earlier layout, after its rows are written. It may run twice. */
  afterRelist?(service: Service, pack: PackageRecord): Promise<unknown>;
  /** Runs while a change of a package's owner or group is decided, and throws to refuse it. */
  beforeTransfer?(table: Table, pack: PackageRecord, next: { owner: string; group?: string }): Promise<void>;
  /** Writes that join the last transaction of a deleted package's purge. */
  onPurge?(id: string): Write[];

  extractor?: Extractor;
  index?: DerivedIndex;
}

/** Reads metadata out of a file whose type was recognised. A bad file gives a note, and never an error. */
export interface Extractor {
  /** The longest that one file can take. */
  maxMs: number;
  extract(
    file: { mime: string; size: number },
    read: (offset: number, length: number) => Promise<Uint8Array>,
  ): Promise<Extracted>;
}

/** Something that is made from the table, so that a rebuild makes it again once all packages are back. */
export interface DerivedIndex {
  /** Throws it away, and queues everything for it. Safe to repeat. */
  reset(table: Table): Promise<void>;
  /** Works through that queue. False if it was told to stop before the end. */
  fill(service: Service, stop: () => boolean): Promise<boolean>;
  /** A sentence for each thing that it had to leave out. */
  gaps(table: Table): AsyncIterable<string>;
}
