/**
 * The tar balls are the volumes of a pack whose listings stay beside them, in .PREFIX.packems. They are archived as
 * files, since scripts ask for them by name.
 */

import { existsSync, lstatSync, mkdirSync, renameSync, rmSync, statSync, utimesSync } from "node:fs";
import { basename, join } from "node:path";
import type { FirnClient } from "../../../shared/client/client.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { volumePath } from "../../../shared/format/listings.ts";
import { GiB } from "../../../shared/limits.ts";
import { joinPath } from "../../../shared/names/paths.ts";
import { formatCount, formatFiles, formatSize } from "../../../shared/units.ts";
import { archiveFrom } from "../../archive/archive.ts";
import { LocalCopy } from "../../archive/local-copy.ts";
import { Report } from "../../archive/report.ts";
import { makePlan } from "../../destination/plan.ts";
import { fromService } from "../../get/download.ts";
import { TargetListing } from "../../get/listing.ts";
import { extractPlan } from "../../pack/extract.ts";
import { deletePack, syncFolder } from "../../pack/folder.ts";
import { PACK_FILE } from "../../pack/format.ts";
import { openPack, type Pack } from "../../pack/read.ts";
import { verifyPack } from "../../pack/verify.ts";
import { writePack } from "../../pack/write.ts";
import { connect } from "../../service/connect.ts";
import { say, warn } from "../../terminal/output.ts";
import { INDEX, writeIndex } from "./index-file.ts";

const DEFAULT_BALL_BYTES = 100 * GiB;
/** The scratch folder in which the archive's INDEX.txt is fetched and added to. */
const STAGING = "to-archive";

export interface Options {
  destination: string;
  archiveFolder?: string;
  output: string;
  target?: number;
  max?: number;
  input?: string;
  jobs?: string;
  /** False after --no-archive. */
  archive: boolean;
  archiveOnly?: boolean;
}

const packFolderOf = ({ destination, output }: Options): string => join(destination, `.${output}.packems`);

function withBalls(pack: Pack, { destination, output }: Options): Pack {
  const ball = (number: number): string => join(destination, `${output}_${String(number).padStart(3, "0")}.tar`);
  return { ...pack, volumes: pack.volumes.map((volume) => ({ ...volume, file: ball(volume.number) })) };
}

/** Moves the pack's volumes to their names as tar balls, except those that an earlier run has moved. */
function moveOut(pack: Pack, options: Options): Pack {
  const balls = withBalls(pack, options);
  for (const volume of balls.volumes) {
    const inside = join(pack.folder, volumePath(volume));
    if (!existsSync(inside)) continue;
    if (lstatSync(volume.file, { throwIfNoEntry: false })) throw taken(volume.file);
    renameSync(inside, volume.file);
  }
  syncFolder(options.destination);
  return balls;
}

const taken = (file: string): FirnError =>
  new FirnError("conflict", `${file} is there already, and stays as it is. Move it away, or choose another -o or -d.`);

/** Once its tar balls are all gone, a prefix is free again. */
async function forgetIfGone(options: Options): Promise<void> {
  const folder = packFolderOf(options);
  if (!existsSync(join(folder, PACK_FILE))) return;
  const pack = await openPack(folder);
  if (![...pack.volumes, ...withBalls(pack, options).volumes].some(({ file }) => existsSync(file))) {
    for (const name of [STAGING, `${INDEX}.new`]) rmSync(join(folder, name), { recursive: true, force: true });
    deletePack(folder);
  }
}

async function packBalls(sources: string[], options: Options): Promise<Pack> {
  const { target = Infinity, max, input } = options;
  if (sources.length === 0 && input === undefined)
    throw new FirnError("invalid", "Name a folder to pack, or a list with -i.");
  await forgetIfGone(options);
  const first = join(options.destination, `${options.output}_001.tar`);
  if (existsSync(first) && !existsSync(join(packFolderOf(options), PACK_FILE))) throw taken(first);
  const tarBytes = Math.min(target, max ?? options.target ?? DEFAULT_BALL_BYTES);
  const scan = (): Promise<LocalCopy> => LocalCopy.scan(sources, { filesFrom: input });
  const { pack, wasThere } = await writePack(packFolderOf(options), scan, { tarBytes, ownVolumeBytes: Infinity });
  const balls = moveOut(pack, options);
  if (wasThere) await verifyPack(balls);
  for (const { file, size } of balls.volumes) {
    if (size > (max ?? Infinity)) warn(`${file} has ${formatSize(size)}, more than -m, since no file is split.`);
  }
  say(
    `Packed ${formatFiles(pack.totals)} into ${formatCount(pack.volumes.length, "tar ball")}, read back and verified.`,
  );
  return balls;
}

async function packedBalls(sources: string[], options: Options): Promise<Pack> {
  const folder = packFolderOf(options);
  if (!existsSync(folder)) {
    const advice =
      "Run it with --no-archive first. Tar balls from elsewhere go in with `firn archive` or `firn import`.";
    throw new FirnError(
      "invalid",
      `This packems has packed no ${options.output} in ${options.destination}.\n${advice}`,
    );
  }
  const { input, target, max } = options;
  if (sources.length > 0 || (input ?? target ?? max) !== undefined) {
    say(
      "With --archive-only, the sources, -i, -t and -m have no effect: the tar balls are archived as they were packed.",
    );
  }
  const balls = moveOut(await openPack(folder), options);
  await verifyPack(balls);
  return balls;
}

/** Fetches the index that a folder of the archive has, if it has one. False if that is cold. */
async function fetchIndex(client: FirnClient, folder: string, directory: string): Promise<boolean> {
  try {
    const path = joinPath(folder, INDEX);
    const plan = await makePlan(new TargetListing({ path }, []).candidates(client));
    return (await extractPlan(plan, fromService(client), { directory })) === 0;
  } catch (error) {
    if (hasCode(error, "not-found")) return true;
    if (!hasCode(error, "mismatch")) throw error;
    warn(`So ${INDEX} is started again. --archive-only puts back the lines of other prefixes.`);
    return true;
  }
}

async function archiveBalls(balls: Pack, to: string, { output }: Options): Promise<void> {
  const staging = join(balls.folder, STAGING);
  rmSync(staging, { recursive: true, force: true });
  mkdirSync(staging);
  const canMerge = await fetchIndex(connect(), to, staging);
  const index = join(staging, canMerge ? INDEX : `${output}_${INDEX}`);
  if (!canMerge) warn(`${joinPath(to, INDEX)} is cold and cannot be added to, so this index is ${basename(index)}.`);
  await writeIndex(index, balls);
  // The index gets the same mtime in every run, so that a second run finds it unchanged.
  const { mtime } = statSync(join(balls.folder, PACK_FILE));
  utimesSync(index, mtime, mtime);
  const files = [...balls.volumes.map(({ file }) => file), index];
  // The id is made from the name, which would else be that of the first file: INDEX.txt.
  const read = async (): Promise<LocalCopy> => Object.assign(await LocalCopy.scan(files, {}), { name: output });
  await archiveFrom({ describe: async () => ({}), read }, { to }, new Report({}));
}

export async function packems(sources: string[], options: Options): Promise<void> {
  const { destination, output, archiveFolder } = options;
  if (destination === "" || !/^[^/]+$/.test(output)) {
    throw new FirnError("invalid", '-d needs a folder, and -o a name without "/". Is a shell variable not set?');
  }
  if (options.jobs !== undefined) warn("-j has no effect: one process does the packing.");
  const to = options.archive ? archiveFolder : undefined;
  if (options.archive && to === undefined) {
    throw new FirnError("invalid", "Name the folder in the archive with -S, or only pack with --no-archive.");
  }
  // Before the packing, which may take hours, so that a wrong address or token shows at once.
  if (to !== undefined) await connect().me();
  const balls = await (options.archiveOnly ? packedBalls : packBalls)(sources, options);
  await writeIndex(join(destination, INDEX), balls, (ball) => ball.replace(/_\d+\.tar$/, "") === output);
  if (to !== undefined) await archiveBalls(balls, to, options);
}
