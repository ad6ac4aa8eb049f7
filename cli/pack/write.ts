import crypto from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Algorithm } from "../../shared/checksums/algorithms.ts";
import { type Digests, fastDigests } from "../../shared/checksums/resumable.ts";
import { FirnError, systemCode } from "../../shared/errors.ts";
import { digestLine, type Totals } from "../../shared/format/entries.ts";
import { type PlacedEntry, volumePath } from "../../shared/format/listings.ts";
import { MiB } from "../../shared/limits.ts";
import { nameOf } from "../../shared/names/paths.ts";
import { formatSize } from "../../shared/units.ts";
import { type SentEntry, sentEntries } from "../../shared/upload/declare.ts";
import { packVolume, type Sink } from "../../shared/upload/pack.ts";
import { type Plan, type PlannedEntry, planVolumes } from "../../shared/upload/plan.ts";
import { type List, lookupIn, recordsOf, type Source, type SourceEntry } from "../../shared/upload/source.ts";
import { reasonOf } from "../source/roots.ts";
import { Progress } from "../terminal/progress.ts";
import { WorkFolder, writeSynced } from "./folder.ts";
import { LISTINGS, PACK_FILE, PACK_VERSION, type PackJson, type VolumeRecord } from "./format.ts";
import { writeListing } from "./listings.ts";
import { openPack, type Pack } from "./read.ts";
import { packProblems } from "./verify.ts";

/** What a pack is made from, such as a LocalCopy. */
export interface Packable<E extends SourceEntry> {
  /** The same in every run for this source. */
  label: string;
  name: string;
  totals: Totals;
  entries: List<E>;
  source: Source<E>;
  equals(other: Pick<PackJson, "totals" | "digest">): Promise<boolean>;
}

export interface WriteOptions {
  tarBytes?: number;
  /** Infinity puts every file into a tar. */
  ownVolumeBytes?: number;
  /** Further digests of each volume. */
  checksums?: Algorithm[];
}

/** Gathers small members into writes of a MiB. */
class FileSink implements Sink {
  position = 0;
  readonly #buffer = new Uint8Array(MiB);
  readonly #onFull: (bytes: Uint8Array) => void;
  #filled = 0;

  constructor(onFull: (bytes: Uint8Array) => void) {
    this.#onFull = onFull;
  }

  space(): Uint8Array {
    if (this.#filled === this.#buffer.length) this.flush();
    return this.#buffer.subarray(this.#filled);
  }

  wrote(count: number): void {
    this.#filled += count;
    this.position += count;
  }

  flush(): void {
    this.#onFull(this.#buffer.subarray(0, this.#filled));
    this.#filled = 0;
  }
}

/** Each file's SHA-256 and the place where its content ends, for each volume in list order. */
type Contents = (volume: number) => Generator<[sha256: string, end: number]>;

async function writeVolumes<E extends SourceEntry>(
  folder: string,
  source: Source<E>,
  plan: Plan<E>,
  further: Algorithm[],
): Promise<{ volumes: VolumeRecord[]; contents: Contents }> {
  const total = plan.volumes.reduce((sum, { size }) => sum + size, 0);
  const progress = new Progress("Packing", "bytes", total);
  const hash = await fastDigests(further, crypto);
  const contents = source.newList<[string, number]>();
  const ranges = new Map<number, [number, number]>();
  const volumes: VolumeRecord[] = [];
  for (const volume of plan.volumes) {
    const start = contents.length;
    const digests = await writeSynced(join(folder, volumePath(volume)), async (file): Promise<Digests> => {
      const sink = new FileSink((bytes) => {
        hash.update(bytes);
        writeFileSync(file, bytes);
        progress.add(bytes.length);
      });
      await packVolume(source, plan.steps, volume, sink, (sha256) => contents.push([sha256, sink.position]));
      sink.flush();
      return hash.finish();
    });
    ranges.set(volume.number, [start, contents.length]);
    volumes.push({ number: volume.number, kind: volume.kind, size: volume.size, ...digests });
  }
  progress.end();
  return { volumes, contents: (volume) => recordsOf(contents.read(...(ranges.get(volume) ?? [0, 0]))) };
}

function placeEntries<E extends SourceEntry>(source: Source<E>, plan: Plan<E>, contents: Contents): List<PlacedEntry> {
  const ends = source.newList<number>();
  const placed = source.newList<PlacedEntry>();
  const [endAt, placedAt] = [lookupIn(ends), lookupIn(placed)];
  function* digestsOf(volume: number): Generator<string> {
    for (const [sha256, end] of contents(volume)) {
      ends.push(end);
      yield sha256;
    }
  }
  let files = 0;
  const placeOf = ({ size, volume, linkIndex }: SentEntry<E>): Pick<PlacedEntry, "volume" | "offset"> => {
    if (linkIndex !== undefined) return size > 0 ? placedAt(linkIndex) : {};
    if (volume === undefined) return {};
    const end = endAt(files++);
    return { volume, offset: size > 0 ? end - size : undefined };
  };
  for (const entry of recordsOf(sentEntries(source, plan, digestsOf))) {
    const { path, type, size, mode, mtime, uid, gid, sha256, target, link } = entry;
    const { volume, offset } = placeOf(entry);
    placed.push({ path, type, size, mode, mtime, uid, gid, sha256, target, link, volume, offset });
  }
  return placed;
}

export function writePackJson(folder: string, pack: Omit<PackJson, "format" | "formatVersion">): Promise<void> {
  const { name, totals, digest, listings } = pack;
  const volumes = pack.volumes.map(({ number, kind, size, sha256, checksums }) => {
    return { number, kind, size, sha256, checksums };
  });
  const document: PackJson = {
    format: "firn-pack",
    formatVersion: PACK_VERSION,
    name,
    totals,
    digest,
    listings,
    volumes,
  };
  return writeSynced(join(folder, PACK_FILE), (file) => writeFileSync(file, `${JSON.stringify(document, null, 2)}\n`));
}

async function fill<E extends SourceEntry>(folder: string, from: Packable<E>, options: WriteOptions): Promise<void> {
  const { source, name, totals } = from;
  const plan = await planVolumes(from.entries, source.newList<PlannedEntry<E>>(), options);
  const { volumes, contents } = await writeVolumes(folder, source, plan, options.checksums ?? []);
  const entries = placeEntries(source, plan, contents);
  const digest = source.newHasher();
  for (const batch of entries.read()) digest.update(batch.map(digestLine).join(""));
  const listings = {} as PackJson["listings"];
  for (const listing of LISTINGS) listings[listing] = await writeListing(folder, listing, from, entries.read());
  await writePackJson(folder, { name, totals, digest: digest.hex(), listings, volumes });
  for await (const problem of packProblems(await openPack(folder))) {
    throw new FirnError("mismatch", `What was read back is not what was written. ${problem}\nTry another disk.`);
  }
}

function explained(error: unknown, folder: string, totals: Totals | undefined): unknown {
  if (error instanceof FirnError) {
    if (typeof error.facts.path !== "string") return error;
    const advice = "Run the same command when that is put right, or leave it out with --exclude.";
    return new FirnError(error.code, `${error.message.slice(0, -1)}, so no pack was made.\n${advice}`, {
      cause: error,
    });
  }
  const code = systemCode(error);
  if (code === undefined) return error;
  if (code === "ENOSPC" || code === "EDQUOT" || code === "EFBIG") {
    const advice = `Make room${totals ? ` for more than ${formatSize(totals.bytes)}` : ""}, and run the same command.`;
    return new FirnError("disk-full", `There is no room in ${folder}, so no pack was made.\n${advice}`, {
      cause: error,
    });
  }
  const reason = code === "EEXIST" ? "it is not a directory" : reasonOf(error);
  const advice = code === "ENOENT" && totals ? " Another run may have taken the folder over." : "";
  return new FirnError("invalid", `Cannot write a pack into ${folder}: ${reason}.${advice}`, { cause: error });
}

/**
 * Makes a pack, which is synced and read back before it counts as one. If the folder holds a pack of the same
 * entries already, that is returned, and its volumes are not looked at.
 */
export async function writePack<E extends SourceEntry>(
  folder: string,
  scan: () => Promise<Packable<E>>,
  options: WriteOptions,
): Promise<{ pack: Pack; wasThere: boolean }> {
  if (folder === "") throw new FirnError("invalid", "The pack's folder is empty. Is a shell variable not set?");
  if (existsSync(join(folder, PACK_FILE))) {
    const pack = await openPack(folder);
    if (await (await scan()).equals(pack)) return { pack, wasThere: true };
    throw new FirnError(
      "conflict",
      `${folder} holds a pack of other files, which stays as it is. Choose another name.`,
    );
  }
  let work: WorkFolder | undefined;
  let from: Packable<E> | undefined;
  try {
    // Made before the scan. If the pack lies inside the source, even through a link, the scan finds this unique name.
    work = new WorkFolder(folder);
    from = await scan();
    for (const { path } of recordsOf(from.entries.read())) {
      if (nameOf(path) !== work.name) continue;
      const advice = "Pack into a folder outside the source, or leave this one out with --exclude.";
      throw new FirnError("invalid", `${folder} is part of the source, so the pack would hold itself.\n${advice}`);
    }
    work.takeOver(from.label);
    await fill(work.path, from, options);
    work.publish();
  } catch (error) {
    work?.abandon();
    throw explained(error, folder, from?.totals);
  }
  return { pack: await openPack(folder), wasThere: false };
}
