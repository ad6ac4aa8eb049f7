/** The part of `firn verify` that checks listings. Any reader may verify, so repairs are left to `firn admin check`. */

import type { DamagedListing } from "../../../shared/api/fixity.ts";
import { type Caller, mayRead } from "../../core/access/policy.ts";
import { JOB_PARTITIONS } from "../../core/jobs/job.ts";
import { getPackages } from "../../core/packages/heads.ts";
import { idKeyIn, type PackageRecord } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import type { Put } from "../../stores/rows.ts";
import { drop, put, scanRows } from "../../stores/rows.ts";
import type { Write } from "../../stores/table.ts";
import type { ReadControl } from "./check-volume.ts";
import { areAllRead, type ListingsProgress, NO_LISTING_READ, readNextListing } from "./listings.ts";
import { inspectPackageJson } from "./stored-documents.ts";
import { type EntriesProgress, readTableEntries, type TableEntries } from "./table-entries.ts";

const MAX_NAMED = 50;

/** The ids of the packages whose listings a job has still to check. */
export const listingsDue = JOB_PARTITIONS.rows<string>("listings#");

export const noteListingsDue = (job: number, id: string): Put<string> => put(idKeyIn(listingsDue(job), id), id);

interface WithinPackage {
  entries?: TableEntries;
  listings?: ListingsProgress;
}

/** Saved in the job's checkpoint, so it holds only JSON values. */
export interface VerifyListingsProgress {
  damaged: DamagedListing[];
  within?: WithinPackage;
  done?: true;
}

interface SaveControl extends Pick<ReadControl, "msLeft" | "timeIsUp"> {
  save(state: VerifyListingsProgress, writes: Write[]): Promise<unknown>;
}

/** Returns the package's faults, or where to go on from. */
async function faultsOf(
  { table, objects }: Service,
  pack: PackageRecord,
  { msLeft, timeIsUp }: SaveControl,
  from: WithinPackage,
): Promise<Omit<DamagedListing, "package">[] | WithinPackage> {
  let { entries, listings = NO_LISTING_READ } = from;
  if (!entries || entries.is === "paused") {
    const reading: EntriesProgress = entries?.reading ?? {};
    entries = await readTableEntries(table, pack, reading, timeIsUp);
    if (entries.is === "paused") return { entries };
  }
  const expected = entries.is === "whole" ? entries.expected : undefined;
  while (!areAllRead(listings)) {
    listings = await readNextListing({ table, store: objects, pack, expected, msLeft, timeIsUp }, listings);
    if (timeIsUp()) return { entries, listings };
  }
  const document = await inspectPackageJson(objects, pack);
  return [
    ...(entries.is === "damaged" ? [{ name: "The table's entry list", reason: entries.reason }] : []),
    ...listings.faults.map(({ name, reason }) => ({ name, reason })),
    ...(document.problem ? [{ name: "package.json", reason: document.reason.slice(0, 300) }] : []),
  ];
}

/** Call it again with what it returns until that is `done`. */
export async function verifyListings(
  service: Service,
  job: { id: number; caller: Caller },
  control: SaveControl,
  from: VerifyListingsProgress = { damaged: [] },
): Promise<VerifyListingsProgress> {
  const { table } = service;
  let { damaged, within = {} } = from;
  for await (const rows of scanRows(table, listingsDue(job.id))) {
    for (const row of rows) {
      const [pack] = await getPackages(table, [row.value]);
      const faults = pack && mayRead(job.caller, pack) ? await faultsOf(service, pack, control, within) : [];
      if (!Array.isArray(faults)) return { damaged, within: faults };
      within = {};
      // A package that was deleted meanwhile is meant to lose its listings.
      if (faults.length > 0 && (await getPackages(table, [row.value])).length > 0) {
        const found = faults.map((fault) => ({ package: row.value, ...fault }));
        for (const fault of found) service.log.error("listing damaged", fault);
        damaged = [...damaged, ...found].slice(0, MAX_NAMED);
      }
      await control.save({ damaged }, [drop(row)]);
      if (control.timeIsUp()) return { damaged };
    }
  }
  return { damaged, done: true };
}
