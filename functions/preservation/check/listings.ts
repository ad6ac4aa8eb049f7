/** A package's entries in the table, and its listings in the bucket and the second copy. Bad listings are made again. */

import { formatCount } from "../../../shared/units.ts";
import { type PackageFile, packageFileKey } from "../../core/format/keys.ts";
import { REMOVED_FILE } from "../../core/format/removed-paths.ts";
import { TABLE_OF_CONTENTS } from "../../core/format/text-files.ts";
import { type ListingFilesProgress, writeListingFiles } from "../../core/packages/listing-files.ts";
import { idKeyIn, STALE_HEADINGS } from "../../core/packages/records.ts";
import { ALL_LISTINGS, writeRemovedFile } from "../../core/packages/removed-file.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { put } from "../../stores/rows.ts";
import {
  areAllRead,
  type ListingFault,
  type ListingsProgress,
  NO_LISTING_READ,
  readNextListing,
} from "../fixity/listings.ts";
import { inspectPackageJson } from "../fixity/stored-documents.ts";
import { type EntriesProgress, readTableEntries } from "../fixity/table-entries.ts";
import { type ListingCopyProgress, mirrorListing } from "../mirror/mirror-listings.ts";
import { mirrorOf } from "../mirror/mirror-volume.ts";
import { ADVISE_BACKUP, ADVISE_NEW_TABLE, ADVISE_REBUILD, type Subject } from "./run.ts";
import { afterRepair, type PackageRun, type Stage } from "./stage.ts";

const entriesOf = (id: string): string => `the entry list of ${id}`;

export const TABLE_ENTRIES: Stage<EntriesProgress> = {
  place: "table",
  subject: entriesOf,
  async run({ service, pack, learnt, found, timeIsUp }, from = {}) {
    const entries = await readTableEntries(service.table, pack, from, timeIsUp);
    if (entries.is === "paused") return entries.reading;
    const subject = { place: "table", subject: entriesOf(pack.id) } as const;
    if (entries.is === "damaged") {
      await found({ ...subject, problem: "damaged", reason: entries.reason, mend: ADVISE_NEW_TABLE });
    } else if (entries.unresolved) {
      const { count, first } = entries.unresolved;
      const reason = `The bytes of ${formatCount(count, "file")} lie in no volume that the table knows, first ${first}.`;
      const mend = `${ADVISE_REBUILD} If that does not help, archive those files again.`;
      await found({ ...subject, problem: "missing", reason, mend });
    } else learnt.expected = entries.expected;
    return undefined;
  },
};

interface Cursor {
  reading: ListingsProgress;
  /** Listings that the store kept failing on. */
  unread?: PackageFile[];
  /** Whether the second copy should have every listing by now. */
  isDue?: boolean;
  /** Once the faults are reported: the listings that are still to be made again, and how far that is. */
  toRepair?: PackageFile[];
  writings?: ListingFilesProgress;
  copying?: ListingCopyProgress;
}

const START: Cursor = { reading: NO_LISTING_READ };

const nameAt = ({ toRepair, reading }: Cursor): PackageFile =>
  toRepair?.[0] ?? ALL_LISTINGS[reading.done] ?? "files.jsonl.gz";

const EITHER_PLACE: Pick<Stage<Cursor>, "subject" | "skip"> = {
  subject: (id, at = START) => packageFileKey(id, nameAt(at)),
  skip(at = START) {
    if (areAllRead(at.reading)) return undefined;
    const { done, faults } = at.reading;
    return { ...at, reading: { done: done + 1, faults }, unread: [...(at.unread ?? []), nameAt(at)] };
  },
};

const subjectOf = ({ pack }: PackageRun, place: Subject["place"], name: PackageFile): Subject => ({
  place,
  subject: packageFileKey(pack.id, name),
});

async function readNext(run: PackageRun, store: ObjectStore, at: Cursor): Promise<Cursor> {
  const { service, pack, learnt, msLeft, timeIsUp } = run;
  const listings = { table: service.table, store, pack, expected: learnt.expected, msLeft, timeIsUp };
  return { ...at, reading: await readNextListing(listings, at.reading) };
}

/** False if the package has been deleted. */
async function report(
  run: PackageRun,
  place: Subject["place"],
  faults: ListingFault[],
  mend: string,
): Promise<boolean> {
  for (const { name, problem, reason } of faults) {
    const stillExists = await run.found({ ...subjectOf(run, place, name), problem, reason, mend });
    if (!stillExists) return false;
  }
  return true;
}

/**
 * Call after writing listings. The heading is marked as stale again, since the description may have changed meanwhile,
 * and this write may have replaced the newer heading.
 */
async function afterWriting(run: PackageRun, names: PackageFile[]): Promise<void> {
  const { service, pack } = run;
  if (names.includes(TABLE_OF_CONTENTS.name))
    await service.table.transact([put(idKeyIn(STALE_HEADINGS, pack.id), pack.id)]);
  await afterRepair(run);
}

async function judgeBucket(run: PackageRun, at: Cursor): Promise<Cursor | undefined> {
  const { learnt } = run;
  const { faults } = at.reading;
  const doubtful = [...faults.map(({ name }) => name), ...(at.unread ?? [])];
  // The digest leaves out where the bytes are. On that, the table outvotes files.jsonl.gz only together with index.txt.
  const isDisputed = faults.some(({ problem }) => problem === "differs") && doubtful.includes("index.txt");
  const mend = isDisputed
    ? `If the table is wrong, which \`firn verify\` cannot tell but \`firn get\` can: ${ADVISE_NEW_TABLE}`
    : `Mend the other findings on this package, and run \`firn admin check\` again. Or: ${ADVISE_BACKUP}`;
  const stillExists = await report(run, "bucket", faults, mend);
  if (!stillExists) return undefined;
  if (isDisputed) learnt.expected = undefined;
  if (!learnt.expected) return undefined;
  learnt.soundListings = ALL_LISTINGS.filter((name) => !doubtful.includes(name));
  return faults.length > 0 && learnt.mayRepair ? { ...at, toRepair: faults.map(({ name }) => name) } : undefined;
}

export const LISTINGS: Stage<Cursor> = {
  place: "bucket",
  ...EITHER_PLACE,
  async run(run, at = START) {
    const { service, pack, learnt } = run;
    if (!areAllRead(at.reading)) return readNext(run, service.objects, at);
    if (!at.toRepair) return judgeBucket(run, at);
    const entryFiles = at.toRepair.filter((name) => name !== REMOVED_FILE);
    for await (const writings of writeListingFiles(service, pack, entryFiles, at.writings))
      if (run.timeIsUp()) return { ...at, writings };
    if (at.toRepair.includes(REMOVED_FILE)) await writeRemovedFile(service, pack);
    await afterWriting(run, at.toRepair);
    learnt.soundListings = [...(learnt.soundListings ?? []), ...at.toRepair];
    for (const name of at.toRepair)
      run.repaired(subjectOf(run, "bucket", name), "It was written again from the table.");
    return undefined;
  },
};

async function judgeCopy(run: PackageRun, at: Cursor): Promise<Cursor | undefined> {
  const { mayRepair, soundListings } = run.learnt;
  const faults = at.reading.faults.filter(({ problem }) => at.isDue || problem !== "missing");
  const mend = "Mend the bucket's listing first, and run `firn admin check` again.";
  const stillExists = await report(run, "second copy", faults, mend);
  if (!stillExists || !mayRepair) return undefined;
  return { ...at, toRepair: faults.map(({ name }) => name).filter((name) => soundListings?.includes(name)) };
}

export const COPIED_LISTINGS: Stage<Cursor> = {
  place: "second copy",
  ...EITHER_PLACE,
  async run(run, at = START) {
    const { service, pack, msLeft, timeIsUp } = run;
    if (at.isDue === undefined) {
      const { problem } = await inspectPackageJson(mirrorOf(service), pack);
      // Another package's listings are not this one's faults, and must not be overwritten.
      if (problem === "differs") return undefined;
      // package.json is copied last, so with it there every listing should be.
      return { ...at, isDue: problem !== "missing" || !!run.learnt.isCopyDue };
    }
    if (!areAllRead(at.reading)) return readNext(run, mirrorOf(service), at);
    if (!at.toRepair) return judgeCopy(run, at);
    const [name, ...later] = at.toRepair;
    if (!name) return undefined;
    const save = async (): Promise<void> => undefined;
    const copying = await mirrorListing(service, packageFileKey(pack.id, name), at.copying ?? {}, {
      msLeft,
      timeIsUp,
      save,
    });
    if (copying) return { ...at, copying };
    await afterWriting(run, [name]);
    run.repaired(subjectOf(run, "second copy", name), "It was copied again from the bucket.");
    return { ...at, toRepair: later, copying: undefined };
  },
};
