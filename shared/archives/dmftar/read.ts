/** A dmftar folder: a GNU multi-volume tar, with each volume and its checksum in a folder 0000, 0001 and so on. */

import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { FirnError } from "../../errors.ts";
import { printable } from "../../names/escape.ts";
import type { Archive, ArchiveBytes, Member, OnWarning } from "../archive.ts";
import { Cursor } from "../cursor.ts";
import { fileBytes, joinBytes } from "../file-bytes.ts";
import { BLOCK, type Overrides, paddingBytes, parseHeader, parsePaxRecords } from "../tar/parse.ts";
import { FLAG, isTarHeader, readHeaders, tarMembers } from "../tar/read.ts";
import { checkVolume } from "./checksum.ts";

const VOLUME_FOLDER = /^\d{4,}$/;
const VOLUME_FILE = /\.tar(\.chksum|\.idx)?$/;
/** More than the records of a label and a continued name can fill. */
const MAX_VOLUME_RECORD_BYTES = 64 * BLOCK;

interface Volume {
  path: string;
  bytes: ArchiveBytes;
  /** Where the tar goes on, after the volume's own headers. */
  from: number;
  /** If it starts inside a member: how many bytes of that member were still to come. */
  continued?: number;
}

const folderName = (index: number): string => String(index).padStart(4, "0");
const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
const volumeFolders = (path: string): string[] =>
  readdirSync(path).filter((name) => VOLUME_FOLDER.test(name) && isFolder(join(path, name)));

/** Also true of one that has lost volumes or was renamed, but not of numbered folders that just hold tars. */
export function isDmftarFolder(path: string): boolean {
  if (!isFolder(path)) return false;
  const marked = /\.dmftar[/\\]*$/.test(path) ? VOLUME_FILE : /\.dmftar\.tar$|\.tar\.chksum$/;
  return volumeFolders(path).some((folder) => readdirSync(join(path, folder)).some((name) => marked.test(name)));
}

const missingVolume = (path: string, index: number): string =>
  `volume #${index + 1} (${printable(join(path, folderName(index)))}) is missing. Fetch it, and import again.`;

/** A later volume starts with any of: pax records of the volume, a label, and a header for the rest of a split member. */
async function readVolumeHeaders(bytes: ArchiveBytes): Promise<Pick<Volume, "from" | "continued">> {
  const input = new Cursor(bytes);
  try {
    for (let from = 0; ; from = input.position) {
      const block = await input.read(BLOCK);
      // tar also cuts between a member's headers, so a volume can start with anything.
      if (!isTarHeader(block)) return { from };
      const { flag, size } = parseHeader(block, from);
      if (flag === FLAG.continuation) return { from: input.position, continued: size };
      if (flag === FLAG.volumeLabel) continue;
      if (flag !== "g" || size > MAX_VOLUME_RECORD_BYTES) return { from };
      const records = await input.readExactly(size + paddingBytes(size), "a header");
      const global: Overrides = parsePaxRecords(records, from);
      if (global.volume?.filename === undefined) continue;
      await readHeaders(await input.read(BLOCK), input, {});
      return { from: input.position, continued: Number(global.volume.size) };
    }
  } finally {
    await input.close();
  }
}

async function findVolumes(path: string, warnings: string[]): Promise<Volume[]> {
  const volumes: Volume[] = [];
  const folders = volumeFolders(path);
  const leftOut = (file: string): number => warnings.push(`${printable(file)} is no volume, and was left out.`);
  for (const name of readdirSync(path)) if (!folders.includes(name)) leftOut(join(path, name));
  for (let index = 0; index < folders.length; index++) {
    const folder = join(path, folderName(index));
    const names = isFolder(folder) ? readdirSync(folder) : [];
    const [tar, second] = names.filter((name) => name.endsWith(".tar"));
    if (!tar) throw new FirnError("invalid", `The dmftar folder is not whole: ${missingVolume(path, index)}`);
    if (second) throw new FirnError("invalid", `${printable(folder)} holds several tars, and should hold one volume.`);
    for (const name of names) if (!VOLUME_FILE.test(name)) leftOut(join(folder, name));
    const file = join(folder, tar);
    const bytes = fileBytes(file, statSync(file).size);
    if (bytes.size === 0 || bytes.size % BLOCK !== 0) {
      throw new FirnError("invalid", `The volume ${printable(file)} is cut short. Copy it again from its source.`);
    }
    if (existsSync(`${file}.chksum`)) await checkVolume(file, bytes);
    else warnings.push(`${printable(file)} has no .chksum file, so its checksum was not tested.`);
    volumes.push({ path: file, bytes, ...(index === 0 ? { from: 0 } : await readVolumeHeaders(bytes)) });
  }
  return volumes;
}

async function* dmftarMembers(path: string, volumes: Volume[], onWarning: OnWarning): AsyncGenerator<Member> {
  const tar = joinBytes(volumes);
  const unended = new FirnError(
    "invalid",
    `The tar does not end in its last volume: ${missingVolume(path, volumes.length)}`,
  );
  const input = new Cursor(tar);
  // The first volume whose start no file has reached yet, and where in the joined tar it starts.
  let index = 0;
  let start = 0;
  try {
    for await (const { offset, ...member } of tarMembers(input, { onWarning, offsets: true, unended })) {
      const end = (offset ?? 0) + member.size;
      if (offset !== undefined && end > tar.size) throw unended;
      // A volume that starts inside this file must say how much of the file is left.
      while (offset !== undefined && start < end) {
        const volume = volumes[index];
        if (!volume) break;
        if (start > offset && volume.continued !== end - start) {
          throw new FirnError(
            "invalid",
            `${printable(volume.path)} does not go on with ${member.path} where the volume before it stops. A volume is missing, cut short or out of order.`,
          );
        }
        start += volume.bytes.size - volume.from;
        index++;
      }
      yield member;
    }
  } catch (error) {
    // The last volume can also stop inside a header or a sparse file.
    throw error instanceof FirnError && error.facts.cutShort ? unended : error;
  }
}

/** Reads every volume once, to check it against its checksum. */
export async function openDmftar(path: string): Promise<{ archive: Archive; bytes: ArchiveBytes }> {
  const warnings: string[] = [];
  const volumes = await findVolumes(path, warnings);
  const members: Archive["members"] = (onWarning = () => {}) => {
    for (const warning of warnings) onWarning(warning);
    return dmftarMembers(path, volumes, onWarning);
  };
  return { archive: { format: "dmftar", members }, bytes: joinBytes(volumes.map(({ bytes }) => ({ bytes, from: 0 }))) };
}
