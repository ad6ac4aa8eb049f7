/** What can become a package: a folder, the files chosen in a browser, an existing archive, or a pack. */

import type { ImportedFrom, Package } from "../api/packages.ts";
import type { DeclaredEntry, SentFile } from "../api/uploads.ts";
import type { Entry, Totals } from "../format/entries.ts";
import type { LayoutOptions } from "./layout.ts";
import type { Plan, PlannedEntry } from "./plan.ts";
import type { VolumeDigests } from "./send.ts";
import type { List, Source, SourceEntry } from "./source.ts";

export interface DepositPlanOptions extends LayoutOptions {
  /** Gives a list again, with the files marked that need not be sent. Absent if the service has no earlier package. */
  mark?<E extends SourceEntry>(entries: List<E>, hash: (entry: E) => Promise<string>): AsyncIterable<PlannedEntry<E>[]>;
}

/** All that is needed to send a deposit: its volumes, where their bytes are read, and its entry list. */
export interface PlannedUpload<E extends SourceEntry = SourceEntry> {
  plan: Plan<E>;
  source: Source<E>;
  /** The entry list, once all is sent; or the one file from which the service makes it. */
  listing: SentFile | ((digests: VolumeDigests) => Iterable<readonly DeclaredEntry[]>);
  /** Closes the files and streams that were opened to read the source. */
  close?(): Promise<void>;
}

export interface Deposit {
  /** Names the source for people, and finds its unfinished upload again: the same on any day and any host. */
  readonly label: string;
  /** What a default id is made from. */
  readonly name: string;
  /** The names of the entries at the top of the package. */
  readonly tops: string[];
  readonly totals: Totals;
  readonly entries: List<Entry>;
  readonly importedFrom?: ImportedFrom;
  /** Whether a package has exactly these entries. */
  equals(pack: Package): Promise<boolean>;
  plan(planning: DepositPlanOptions): Promise<PlannedUpload>;
}
