import type { SignedRequest } from "../../../shared/api/files.ts";
import { type DownloadRequest, type Downloads, type Location, MAX_DOWNLOAD_RANGES } from "../../../shared/api/files.ts";
import { FirnError } from "../../../shared/errors.ts";
import { KiB, MiB } from "../../../shared/limits.ts";
import { compareText } from "../../../shared/names/paths.ts";
import { URL_SECONDS } from "../../stores/object-store.ts";
import { locationOf } from "../format/stored-entry.ts";
import type { PackageRecord, VerifiedVolume } from "../packages/records.ts";
import { TocReader } from "../packages/toc.ts";
import { currentVolumes, stateOf, volumeIn } from "../packages/volumes.ts";
import type { Service } from "../service.ts";

/** Reading this much that nobody wants is cheaper than another request. */
const MERGE_GAP = 32 * KiB;
/** Longer ranges would leave nothing to fetch in parallel. */
const MERGED_BYTES = 16 * MiB;
const TAR_BLOCK = 512;

interface Span extends Location {
  length: number;
}

/**
 * A package's own volumes hold only its own files. A borrowed one may hold files that the caller must not see, so there
 * the gap may be no more than padding and the next file's own header.
 */
function mayJoin(pack: PackageRecord, span: Span, next: Span): boolean {
  if (span.package !== next.package || span.volume !== next.volume) return false;
  const gap = next.offset - (span.offset + span.length);
  const widest = span.package === pack.id ? MERGE_GAP : 2 * TAR_BLOCK - 1;
  return gap >= 0 && gap <= widest && span.length + gap + next.length <= MERGED_BYTES;
}

/** In the order of the volumes, since an imported tar's order is not that of the list. */
function joined(pack: PackageRecord, wanted: (Span | undefined)[]): Span[] {
  const inOrder = wanted
    .filter((span) => span !== undefined)
    .sort((a, b) => compareText(a.package, b.package) || a.volume - b.volume || a.offset - b.offset);
  const spans: Span[] = [];
  for (const next of inOrder) {
    const span = spans.at(-1);
    if (span && mayJoin(pack, span, next)) span.length = next.offset + next.length - span.offset;
    else spans.push({ ...next });
  }
  return spans;
}

async function findSpans(
  service: Service,
  pack: PackageRecord,
  files: DownloadRequest["files"],
): Promise<{ spans: Span[]; covered: number }> {
  const entries = await new TocReader(service.table, pack.toc).findAll(files.map(({ path }) => path));
  const wanted = files.map(({ path, from = 0 }, index) => {
    const entry = entries[index];
    if (entry?.type !== "file") throw new FirnError("not-found", `There is no file ${path} in the package ${pack.id}.`);
    const at = locationOf(pack.id, entry);
    return at && from < entry.size ? { ...at, offset: at.offset + from, length: entry.size - from } : undefined;
  });
  for (let covered = files.length; ; covered = Math.max(Math.floor(covered / 2), MAX_DOWNLOAD_RANGES)) {
    const spans = joined(pack, wanted.slice(0, covered));
    if (spans.length <= MAX_DOWNLOAD_RANGES) return { spans, covered };
  }
}

/** The volumes that hold some files of a package, by volumeName. Fails with `cold` unless all can be read now. */
export async function readableVolumes(
  service: Service,
  pack: PackageRecord,
  spans: Location[],
): Promise<Map<string, VerifiedVolume>> {
  const volumes = await currentVolumes(service, spans);
  const cold = spans.find((span) => ["cold", "recalling"].includes(stateOf(volumeIn(volumes, span), service.now())));
  if (cold) {
    const state = stateOf(volumeIn(volumes, cold), service.now());
    const advice =
      state === "cold" ? "Recall them first, with `firn recall` or POST /v1/recalls." : "They are on their way.";
    throw new FirnError("cold", `Some of these files of ${pack.id} are ${state}. ${advice}`, { facts: { state } });
  }
  return volumes;
}

/** Signs the byte ranges that hold these files of a package, and no others. */
export async function signDownloads(
  service: Service,
  pack: PackageRecord,
  files: DownloadRequest["files"],
): Promise<Downloads> {
  const { spans, covered } = await findSpans(service, pack, files);
  const volumes = await readableVolumes(service, pack, spans);
  const ranges = spans.map(async (span) => {
    const { key, version, size } = volumeIn(volumes, span);
    const range = span.length === size ? undefined : span;
    return { ...span, request: await service.objects.signRead({ key, version }, { range, seconds: URL_SECONDS }) };
  });
  return { ranges: await Promise.all(ranges), covered };
}

/** A package's own volume holds only its own files, so whoever may read the package may have all of it. */
export async function signVolume(service: Service, pack: PackageRecord, number: number): Promise<SignedRequest> {
  const at = { package: pack.id, volume: number };
  const volume = volumeIn(await currentVolumes(service, [at]), at);
  const state = stateOf(volume, service.now());
  if (state === "cold" || state === "recalling") {
    throw new FirnError("cold", `Volume ${number} of ${pack.id} is ${state}. See \`firn recall\`.`, {
      facts: { state },
    });
  }
  return service.objects.signRead({ key: volume.key, version: volume.version }, { seconds: URL_SECONDS });
}
