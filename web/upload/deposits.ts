/** Turns the chosen files into a Deposit, which the shared upload code makes a package of. */

import { digestLine } from "../../shared/format/entries.ts";
import { withoutArchiveSuffix } from "../../shared/import/names.ts";
import { BROWSER_SOURCE } from "../../shared/upload/browser-source.ts";
import { sentEntries } from "../../shared/upload/declare.ts";
import type { Deposit } from "../../shared/upload/deposit.ts";
import { copyFile, countingSink } from "../../shared/upload/pack.ts";
import { type PlannedEntry, planVolumes } from "../../shared/upload/plan.ts";
import { listOver, type Source } from "../../shared/upload/source.ts";
import { verbatimVolume } from "../../shared/upload/verbatim.ts";
import type { Listing, PickedEntry } from "./listing.ts";
import type { Progress } from "./messages.ts";

function described({ label, tops, totals, entries }: Listing): Omit<Deposit, "equals" | "plan"> {
  return { label: label + BROWSER_SOURCE, name: tops[0] ?? "", tops, totals, entries: listOver(entries) };
}

export function chosenFiles(
  source: Source<PickedEntry>,
  listing: Listing,
  tell: (progress: Progress) => void,
): Deposit {
  const bytes = { done: 0, total: listing.totals.bytes, earlier: 0 };
  const compared = countingSink((count) => {
    bytes.done += count;
    tell({ phase: "Comparing with what you sent before", bytes });
  });
  const hash = async (entry: PickedEntry): Promise<string> => {
    entry.sha256 ??= await copyFile(source, entry, compared);
    return entry.sha256;
  };
  return {
    ...described(listing),
    async equals({ totals, digest }) {
      if (totals.entries !== listing.totals.entries || totals.bytes !== listing.totals.bytes) return false;
      const hasher = source.newHasher();
      for (const entry of listing.entries) {
        if (entry.file) await hash(entry);
        hasher.update(digestLine(entry));
      }
      return hasher.hex() === digest;
    },
    async plan({ mark, ...layout }) {
      const entries = listOver(listing.entries);
      const plan = await planVolumes(entries, listOver<PlannedEntry<PickedEntry>>(), {
        ...layout,
        marked: mark?.(entries, hash),
      });
      return { plan, source, listing: (digests) => sentEntries(source, plan, digests) };
    },
  };
}

/** One archive, which is sent as it is for the service to unpack. */
export function archiveToUnpack(source: Source<PickedEntry>, listing: Listing): Deposit {
  const entry = listing.entries[0] as PickedEntry;
  return {
    ...described(listing),
    name: withoutArchiveSuffix(entry.path),
    equals: async () => false,
    async plan(planning) {
      const content = { size: entry.size, start: 0, end: 1, verbatim: () => source.open(entry) };
      const volumes = [verbatimVolume({ number: 1, kind: "file", ...content }, planning)];
      const tallies = { sent: { files: 1, bytes: entry.size }, skipped: { files: 0, bytes: 0 } };
      const plan = { steps: listOver([{ entry, volume: 1 }]), volumes, ...tallies };
      return { plan, source, listing: { name: entry.path, unpack: true } };
    },
  };
}
