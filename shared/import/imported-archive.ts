/** An existing archive on its way into a package: as it is, or repacked in its own order without touching a disk. */

import type { ImportedFrom, Package } from "../api/packages.ts";
import type { DeclaredEntry } from "../api/uploads.ts";
import type { Archive, ArchiveBytes } from "../archives/archive.ts";
import { TarScanner } from "../archives/tar/scan.ts";
import { memberBytes, tarHeader } from "../archives/tar/write.ts";
import { FirnError, hasCode } from "../errors.ts";
import type { Totals } from "../format/entries.ts";
import { MAX_TAR_BYTES, OWN_VOLUME_BYTES } from "../limits.ts";
import { pathKey } from "../names/paths.ts";
import type { Deposit, DepositPlanOptions, PlannedUpload } from "../upload/deposit.ts";
import { type Plan, type PlannedEntry, planVolumes } from "../upload/plan.ts";
import { numberKey, sorted } from "../upload/sort.ts";
import { inGroups, type List, recordsOf, type Source } from "../upload/source.ts";
import { resuming, verbatimVolume } from "../upload/verbatim.ts";
import { MemberFiles, openWhole } from "./member-files.ts";
import type { ReadingOptions } from "./members.ts";
import { withoutArchiveSuffix } from "./names.ts";
import { type Survey, type SurveyedEntry, surveyArchive } from "./survey.ts";

export interface OpenedArchive {
  /** Its file name. */
  name: string;
  /** How messages and the upload name its source. */
  label: string;
  archive: Archive;
  bytes: ArchiveBytes;
}

/** The first warnings are stored with the package, as notes. */
const MAX_NOTES = 10;
const MAX_NOTE_LENGTH = 500;

type ImportStep = PlannedEntry<SurveyedEntry>;

/** The archive's digest, and whether it is a tar that the service would take as a volume. */
async function inspect(
  { archive, bytes }: OpenedArchive,
  options: ReadingOptions,
): Promise<{ sha256: string; fits: boolean }> {
  const hasher = options.newHasher();
  let fits = archive.format === "tar";
  const scanner = new TarScanner({
    start({ type, size }) {
      if (type === "other" || size >= OWN_VOLUME_BYTES) fits = false;
    },
    content() {},
    end() {},
  });
  for await (const chunk of bytes.read(0, bytes.size)) {
    hasher.update(chunk);
    try {
      if (fits) scanner.feed(chunk);
    } catch (error) {
      if (!hasCode(error, "invalid")) throw error;
      fits = false;
    }
  }
  return { sha256: hasher.hex(), fits: fits && scanner.ended };
}

/** Yields each step's entry with its volume, and the offset at which the packer will write its content. */
function* withOffsets({ steps, volumes }: Plan<SurveyedEntry>): Generator<DeclaredEntry> {
  const tars = volumes.filter(({ kind }) => kind === "tar").values();
  let tar = tars.next().value;
  let position = 0;
  let index = 0;
  for (const { entry, volume, parent } of recordsOf(steps.read())) {
    if (tar && index >= tar.end) {
      tar = tars.next().value;
      position = 0;
    }
    index++;
    if (parent) position += memberBytes(parent);
    const inTar = volume !== undefined && volume === tar?.number;
    const hasContent = entry.type === "file" && entry.link === undefined;
    yield {
      ...entry,
      volume: hasContent ? volume : undefined,
      offset: hasContent && inTar ? position + tarHeader(entry).length : undefined,
    };
    if (inTar) position += memberBytes(entry);
  }
}

export class ImportedArchive implements Deposit {
  readonly label: string;
  readonly name: string;
  readonly tops: string[];
  readonly totals: Totals;
  readonly entries: List<SurveyedEntry>;
  readonly importedFrom: ImportedFrom;
  readonly excluded: number;
  readonly #digest: string;
  readonly #opened: OpenedArchive;
  readonly #tools: Omit<Source<SurveyedEntry>, "open">;
  readonly #canBeVolume: boolean;

  /** Reads all of it, so whatever is wrong with it shows before anything is sent. */
  static async read(opened: OpenedArchive, options: ReadingOptions): Promise<ImportedArchive> {
    const notes: string[] = [];
    const onWarning = (message: string): void => {
      if (notes.length < MAX_NOTES) notes.push(message.slice(0, MAX_NOTE_LENGTH));
      options.onWarning?.(message);
    };
    const survey = await surveyArchive(opened.archive, { ...options, onWarning });
    if (survey.excluded > 0 && survey.totals.entries === 0) {
      throw new FirnError("invalid", "All is left out, so there is nothing to import.");
    }
    const { sha256, fits } = await inspect(opened, options);
    const { name, archive, bytes } = opened;
    const from = {
      name,
      format: archive.format,
      size: bytes.size,
      sha256,
      notes: notes.length > 0 ? notes : undefined,
    };
    return new ImportedArchive(opened, options, survey, from, fits && !from.notes && survey.excluded === 0);
  }

  private constructor(
    opened: OpenedArchive,
    tools: ReadingOptions,
    survey: Survey,
    from: ImportedFrom,
    canBeVolume: boolean,
  ) {
    this.label = opened.label;
    this.name = withoutArchiveSuffix(opened.name);
    this.tops = survey.tops;
    this.totals = survey.totals;
    this.entries = survey.entries;
    this.excluded = survey.excluded;
    this.importedFrom = from;
    this.#digest = survey.digest;
    this.#opened = opened;
    this.#tools = { newHasher: tools.newHasher, newList: tools.newList };
    this.#canBeVolume = canBeVolume;
  }

  async equals(pack: Package): Promise<boolean> {
    return pack.digest === this.#digest;
  }

  async plan(planning: DepositPlanOptions): Promise<PlannedUpload<SurveyedEntry>> {
    const { archive, bytes } = this.#opened;
    const { tarBytes, partBytes, firstNumber, existing } = planning;
    const [entries, steps] = await this.#inArchiveOrder(planning);
    const marked = steps.read();
    const plan = await planVolumes(entries, this.#tools.newList(), { tarBytes, partBytes, firstNumber, marked });
    const members = new MemberFiles(archive);
    const source = { ...this.#tools, open: ({ member, size }: SurveyedEntry) => members.open(member, size) };
    const whole = this.#canBeVolume && plan.skipped.files === 0 && plan.sent.files > 0;
    if (whole && bytes.size <= (tarBytes ?? MAX_TAR_BYTES)) return { ...this.#asOneVolume(plan, planning), source };
    return {
      plan: { ...plan, volumes: plan.volumes.map((volume) => resuming(volume, existing)) },
      source,
      listing: () => inGroups(sorted(withOffsets(plan), ({ path }) => pathKey(path), this.#tools.newList)),
      close: () => members.close(),
    };
  }

  /** Sends the tar itself as the only volume, byte for byte. */
  #asOneVolume(
    repacked: Plan<SurveyedEntry>,
    planning: DepositPlanOptions,
  ): Omit<PlannedUpload<SurveyedEntry>, "source"> {
    const { bytes } = this.#opened;
    const number = planning.firstNumber ?? 1;
    const steps = this.#tools.newList<ImportStep>();
    for (const entry of recordsOf(this.entries.read())) steps.push({ entry, volume: number });
    const content = { size: bytes.size, start: 0, end: steps.length, verbatim: () => openWhole(bytes) };
    const volume = verbatimVolume({ number, kind: "tar", ...content }, planning);
    function* listing(): Generator<DeclaredEntry[]> {
      for (const batch of steps.read()) {
        yield batch.map(({ entry }) =>
          entry.type === "file" && entry.link === undefined
            ? { ...entry, volume: number }
            : { ...entry, offset: undefined },
        );
      }
    }
    return { plan: { ...repacked, steps, volumes: [volume] }, listing };
  }

  /**
   * Sorts the entries into the archive's order, so that packing reads it once. Returns them, and the same as steps that
   * say which are stored already. A file's hard links come right after it.
   */
  async #inArchiveOrder({ mark }: DepositPlanOptions): Promise<[List<SurveyedEntry>, List<ImportStep>]> {
    const { newList } = this.#tools;
    const marked = newList<ImportStep>();
    if (mark) {
      for await (const batch of mark(this.entries, async ({ sha256 = "" }) => sha256)) {
        for (const step of batch) marked.push(step);
      }
    } else {
      for (const entry of recordsOf(this.entries.read())) marked.push({ entry });
    }
    const [entries, steps] = [newList<SurveyedEntry>(), newList<ImportStep>()];
    let linkIndex = 0;
    for (const step of sorted(recordsOf(marked.read()), ({ entry }) => numberKey(entry.member), newList)) {
      const isLink = step.entry.link !== undefined;
      if (step.entry.type === "file" && !isLink) linkIndex = steps.length;
      const entry = isLink ? { ...step.entry, linkIndex } : step.entry;
      entries.push(entry);
      steps.push({ entry, skipped: step.skipped });
    }
    return [entries, steps];
  }
}
