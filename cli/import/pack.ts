import { fileBytes } from "../../shared/archives/file-bytes.ts";
import { FirnError } from "../../shared/errors.ts";
import { openWhole } from "../../shared/import/member-files.ts";
import { MAX_ROOTS } from "../../shared/limits.ts";
import type { Deposit } from "../../shared/upload/deposit.ts";
import type { PlannedEntry } from "../../shared/upload/plan.ts";
import { inGroups, recordsOf, type SourceEntry } from "../../shared/upload/source.ts";
import { verbatimVolume } from "../../shared/upload/verbatim.ts";
import type { ArchiveOptions } from "../archive/options.ts";
import { Spool } from "../local/spool.ts";
import { fileProblem, openPack, type Pack } from "../pack/read.ts";
import { localSource } from "../source/files.ts";
import { absolutePath, parseLocalPath } from "../source/roots.ts";

async function checkVolumes({ volumes }: Pack): Promise<void> {
  for (const { file, sha256 } of volumes) {
    const problem = await fileProblem(file, sha256);
    if (problem)
      throw new FirnError(
        "mismatch",
        `${file} is damaged: ${problem}.\nNothing was sent. \`firn pack --verify\` names the files.`,
      );
  }
}

/** What `firn pack` wrote. Its volumes are sent as they are, so none of its files is skipped or left out. */
export async function packToSend(folder: string, options: ArchiveOptions): Promise<Deposit> {
  if (options.exclude || options.excludeHidden || options.volumeSize) {
    throw new FirnError("invalid", "A pack is sent as it is. -x, --exclude and -L are for `firn pack`.");
  }
  const pack = await openPack(folder);
  const [entries, steps] = [new Spool<SourceEntry>(), new Spool<PlannedEntry<SourceEntry>>()];
  const tops: string[] = [];
  const ranges = new Map<number | undefined, { start: number; end: number }>();
  const sent = { files: pack.totals.files, bytes: 0 };
  for await (const batch of pack.entries()) {
    for (const { volume: holder, offset: _offset, ...entry } of batch) {
      const volume = entry.link === undefined ? holder : undefined;
      ranges.set(volume, { start: ranges.get(volume)?.start ?? steps.length, end: steps.length + 1 });
      entries.push(entry);
      steps.push({ entry, volume });
      if (volume !== undefined) sent.bytes += entry.size;
      if (!entry.path.includes("/") && tops.length <= MAX_ROOTS) tops.push(entry.path);
    }
  }
  function* declared(): Generator<SourceEntry & { volume?: number }> {
    for (const { entry, volume } of recordsOf(steps.read())) yield { ...entry, volume };
  }
  return {
    label: `pack ${absolutePath(parseLocalPath(folder))}`,
    name: pack.name,
    tops,
    totals: pack.totals,
    entries,
    equals: async ({ digest }) => digest === pack.digest,
    async plan(planning) {
      await checkVolumes(pack);
      const volumes = pack.volumes.map(({ number, kind, size, file }) => {
        const range = ranges.get(number) ?? { start: 0, end: 0 };
        return verbatimVolume(
          { number, kind, size, ...range, verbatim: () => openWhole(fileBytes(file, size)) },
          planning,
        );
      });
      const plan = { steps, volumes, sent, skipped: { files: 0, bytes: 0 } };
      return { plan, source: localSource(new Map()), listing: () => inGroups(declared()) };
    },
  };
}
