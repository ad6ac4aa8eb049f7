import { createHash } from "node:crypto";
import { createReadStream, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { FirnError, systemCode } from "../../shared/errors.ts";
import { addToTotals, digestLine } from "../../shared/format/entries.ts";
import { type PlacedEntry, parseJsonLines, volumePath } from "../../shared/format/listings.ts";
import { MiB } from "../../shared/limits.ts";
import { compareText, pathKey } from "../../shared/names/paths.ts";
import { newHasher } from "../local/hasher.ts";
import { reasonOf } from "../source/roots.ts";
import {
  ENTRY_LIST,
  PACK_FILE,
  PACK_VERSION,
  type PackJson,
  UNFINISHED,
  type VolumeRecord,
  wrongEntryKey,
  wrongPackKey,
} from "./format.ts";

const MAX_PACK_FILE_BYTES = 256 * MiB;

export interface PackVolume extends VolumeRecord {
  /** Its path on disk. Opening a pack does not look at its volumes. */
  file: string;
}

export interface Pack extends PackJson {
  folder: string;
  /** Numbered from 1, without gaps. */
  volumes: PackVolume[];
  /**
   * In list order, each one checked. A file that is not empty has `volume` and `offset`; a hard link has those of its
   * first name. An empty file that is no hard link has the `volume` of its header. Fails after the last entry unless
   * they have the pack's totals and digest.
   */
  entries(): AsyncIterable<PlacedEntry[]>;
}

const isUnfinished = (folder: string): boolean => readdirSync(folder).some((name) => name.startsWith(UNFINISHED));

/** True for an unfinished pack too, so that openPack can say what is wrong with it. */
export function isPackFolder(folder: string): boolean {
  try {
    return existsSync(join(folder, PACK_FILE)) || isUnfinished(folder);
  } catch {
    return false;
  }
}

function damaged(file: string, reason: string): FirnError {
  const advice = "Take it from another copy of the pack, or pack the source again. GNU tar can still read the tars.";
  return new FirnError("mismatch", `${file} is damaged: ${reason}.\n${advice}`);
}

/** A FIFO or a device in a file's place would be read for ever. */
export function sizeOfFile(file: string): number {
  const stats = statSync(file);
  if (!stats.isFile()) throw new Error("it is not a plain file");
  return stats.size;
}

/** Why a file does not have this SHA-256, if it does not. */
export async function fileProblem(file: string, sha256: string): Promise<string | undefined> {
  const hash = createHash("sha256");
  try {
    sizeOfFile(file);
    for await (const chunk of createReadStream(file)) hash.update(chunk);
  } catch (error) {
    return reasonOf(error);
  }
  return hash.digest("hex") === sha256 ? undefined : `its SHA-256 is not the one in ${PACK_FILE}`;
}

export function readPackJson(folder: string): PackJson {
  const file = join(folder, PACK_FILE);
  if (!existsSync(folder)) throw new FirnError("not-found", `There is no folder ${folder}.`);
  if (!existsSync(file)) {
    const reason = isPackFolder(folder)
      ? "is an unfinished pack. Run the command that made it again."
      : `is not a pack: it has no ${PACK_FILE}.`;
    throw new FirnError("invalid", `${folder} ${reason}`);
  }
  let document: PackJson | null;
  try {
    if (sizeOfFile(file) > MAX_PACK_FILE_BYTES) throw new SyntaxError();
    document = JSON.parse(readFileSync(file, "utf8"));
  } catch (cause) {
    if (cause instanceof SyntaxError) throw damaged(file, "it is not the JSON of a pack");
    throw new FirnError("invalid", `Cannot read ${file}: ${reasonOf(cause)}.`, { cause });
  }
  if (document?.format !== "firn-pack") throw new FirnError("invalid", `${file} was not written by \`firn pack\`.`);
  if (typeof document.formatVersion !== "number") throw damaged(file, '"formatVersion" is not valid');
  if (document.formatVersion !== PACK_VERSION) {
    throw new FirnError("invalid", `${folder} has format ${document.formatVersion}, which needs a newer Firn.`);
  }
  const key = wrongPackKey(document);
  if (key) throw damaged(file, `"${key}" is not valid`);
  return document;
}

async function* readEntries(file: string, pack: PackJson): AsyncGenerator<PlacedEntry[]> {
  // The callback may ignore a failure, since that also reaches the loop below.
  const text = pipeline(createReadStream(file), createGunzip(), () => undefined).setEncoding("utf8");
  const totals = { entries: 0, files: 0, bytes: 0 };
  const digest = newHasher();
  let lastKey = "";
  const checked = (entry: PlacedEntry | null): PlacedEntry => {
    const wrong = entry ? wrongEntryKey(entry, pack.volumes) : "path";
    if (!entry || wrong) throw damaged(file, `the "${wrong}" of line ${totals.entries + 1} is not valid`);
    const key = pathKey(entry.path);
    if (compareText(lastKey, key) >= 0) throw damaged(file, `${entry.path} is out of order`);
    lastKey = key;
    addToTotals(totals, entry);
    if (totals.entries > pack.totals.entries) throw damaged(file, `it has more entries than ${PACK_FILE} says`);
    digest.update(digestLine(entry));
    const { path, type, size, mode, mtime, uid, gid, sha256, target, link, volume, offset } = entry;
    return { path, type, size, mode, mtime, uid, gid, sha256, target, link, volume, offset };
  };
  try {
    for await (const batch of parseJsonLines<PlacedEntry | null>(text)) yield batch.map(checked);
  } catch (error) {
    throw error instanceof SyntaxError || systemCode(error)?.startsWith("Z_") ? damaged(file, reasonOf(error)) : error;
  }
  const counted = (["entries", "files", "bytes"] as const).every((key) => totals[key] === pack.totals[key]);
  if (!counted || digest.hex() !== pack.digest) throw damaged(file, `it is not the list that ${PACK_FILE} describes`);
}

/** Opens a finished pack. Nothing in it is trusted: no path is taken from it unchecked. */
export async function openPack(folder: string): Promise<Pack> {
  const document = readPackJson(folder);
  const list = join(folder, ENTRY_LIST);
  const problem = await fileProblem(list, document.listings[ENTRY_LIST]);
  if (problem) throw damaged(list, problem);
  return {
    ...document,
    folder,
    volumes: document.volumes.map((volume) => ({ ...volume, file: join(folder, volumePath(volume)) })),
    entries: () => readEntries(list, document),
  };
}
