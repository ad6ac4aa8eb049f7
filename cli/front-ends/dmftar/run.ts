import { closeSync, existsSync, mkdtempSync, openSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { type Algorithm, furtherAlgorithms } from "../../../shared/checksums/algorithms.ts";
import { EXIT, FirnError } from "../../../shared/errors.ts";
import { GiB } from "../../../shared/limits.ts";
import { unescapeName } from "../../../shared/names/escape.ts";
import { decodeText, linesOf } from "../../../shared/text/decode.ts";
import { shellWord } from "../../../shared/text/messages.ts";
import { formatFiles } from "../../../shared/units.ts";
import { archiveSources } from "../../archive/archive.ts";
import { LocalCopy } from "../../archive/local-copy.ts";
import { Report } from "../../archive/report.ts";
import { fromDisk } from "../../local/paths.ts";
import { deletePack } from "../../pack/folder.ts";
import { PACK_FILE } from "../../pack/format.ts";
import { packableOf } from "../../pack/from-package.ts";
import { isPackFolder, openPack, type Pack, readPackJson } from "../../pack/read.ts";
import { renewChecksums, renewListings } from "../../pack/renew.ts";
import { verifyPack } from "../../pack/verify.ts";
import { type WriteOptions, writePack } from "../../pack/write.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import { listedPaths, readListFile } from "../../source/path-list.ts";
import { parseLocalPath } from "../../source/roots.ts";
import { say } from "../../terminal/output.ts";
import { folderOf, isOriginal, openContents, type Place, parsePlace, versionsOf } from "./archive.ts";
import { Members } from "./contents.ts";
import { checkOptions, flagOf, type Mode, type Options, type Typed } from "./options.ts";
import { prompt } from "./prompt.ts";
import { extract, list, verify, verifyContent } from "./read.ts";

const DEFAULT_TAPE_LENGTH = 100 * GiB;
const TAKE_OPERANDS: Mode[] = ["create", "list", "extract", "verifyContent"];

const checksumsOf = ({ checksum }: Options): Algorithm[] => furtherAlgorithms(checksum ? [checksum] : []);

function writeOptions(options: Options): WriteOptions {
  return { tarBytes: options.tapeLength ?? DEFAULT_TAPE_LENGTH, checksums: checksumsOf(options) };
}

const nulList = (paths: string[]): Buffer => Buffer.concat(paths.map((path) => unescapeName(`${path}\0`)));

async function withScratch(inside: string, use: (file: string) => Promise<void>): Promise<void> {
  const folder = mkdtempSync(join(inside, ".firn-"));
  try {
    await use(join(folder, "scratch"));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function finish({ pack, wasThere }: { pack: Pack; wasThere: boolean }, options: Options): Promise<void> {
  if (wasThere) await verifyPack(pack);
  if (wasThere && options.checksum) await renewChecksums(pack, checksumsOf(options));
  if (!options.quiet) say(`${pack.folder} holds ${formatFiles(pack.totals)}, read back and verified.`);
}

/**
 * The operands are passed as a -T list, since a listed path keeps its leading folders in the archive, as it does in
 * tar.
 */
async function create(place: Place, operands: string[], options: Options): Promise<void> {
  const listed = options.filesFrom ?? options.filesFrom0;
  const paths = operands.map(parseLocalPath);
  if (listed !== undefined) {
    for (const path of listedPaths(await readListFile(listed), options.filesFrom === undefined)) paths.push(path);
  }
  if (paths.length === 0) throw new FirnError("invalid", "Name a file or folder to archive.");
  await withScratch(tmpdir(), async (filesFrom) => {
    writeFileSync(filesFrom, nulList(paths));
    const source = { filesFrom, null: true, exclude: options.exclude };
    const { tarBytes, checksums } = writeOptions(options);
    if (place.remote !== undefined) {
      const to = await folderOf(connect(), place.remote);
      const terms = { to, volumeSize: tarBytes, checksum: checksums, noHint: true };
      return archiveSources([], { ...source, ...terms }, new Report(options));
    }
    await finish(await writePack(place.typed, () => LocalCopy.scan([], source), { tarBytes, checksums }), options);
    if (options.verbose) await list(await openContents(place), new Members(undefined), { ...options, verbose: false });
  });
}

async function download({ remote }: Place, options: Options): Promise<void> {
  if (remote === undefined) throw new FirnError("invalid", "-d needs a remote archive, as in -f HOST:NAME.");
  const client = connect();
  const [newest] = await versionsOf(client, remote);
  await withScratch(".", async (path) => {
    const scratch = openSync(path, "wx+");
    try {
      const scan = (): ReturnType<typeof packableOf> => packableOf(client, newest, scratch);
      await finish(await writePack(basename(remote), scan, writeOptions(options)), options);
    } finally {
      closeSync(scratch);
    }
  });
}

async function refuseOriginal({ typed }: Place, { mode }: Options): Promise<void> {
  if (!(await isOriginal(typed))) return;
  const advice = `\`firn import ${shellWord(typed)}\` makes a package of it${mode === "deleteArchive" ? ", and `rm -rf` removes it" : ""}.`;
  throw new FirnError("invalid", `${flagOf(mode)} does not change a folder that the original dmftar wrote.\n${advice}`);
}

async function packToRenew(place: Place, options: Options): Promise<Pack> {
  if (place.remote !== undefined) {
    const advice = "`firn checksum -t ALGO` computes further digests, and `firn repair` mends damage.";
    throw new FirnError("invalid", `The service keeps a package's index and checksums itself.\n${advice}`);
  }
  await refuseOriginal(place, options);
  return openPack(place.typed);
}

async function deleteArchive(place: Place, options: Options): Promise<void> {
  if (place.remote === undefined) {
    await refuseOriginal(place, options);
    // Refuses a folder that only happens to have a pack.json.
    if (!isPackFolder(place.typed) || existsSync(join(place.typed, PACK_FILE))) readPackJson(place.typed);
    return deletePack(place.typed);
  }
  const client = connect();
  const [{ id, folder }, ...others] = await versionsOf(client, place.remote);
  if (!folder.endsWith(".dmftar")) {
    const advice = `\`firn rm ${shellWord(id)}\` deletes the package in it.`;
    throw new FirnError(
      "invalid",
      `${folder} does not end in .dmftar, so it may be a folder named by mistake.\n${advice}`,
    );
  }
  if (others.length > 0) {
    const ids = [id, ...others.map((other) => other.id)].join(", ");
    throw new FirnError("conflict", `${folder} holds several packages: ${ids}.\nDelete each with \`firn rm\`.`);
  }
  await followJob(client, (await client.keeping.delete(id, "dmftar --delete-archive")).id);
  if (!options.quiet) say(`Deleted the package ${id}.`);
}

async function membersOf(operands: string[], options: Options): Promise<Members> {
  const { filesFrom, filesFrom0, wildcards } = options;
  const listed = filesFrom ?? filesFrom0;
  if (listed === undefined) return new Members(operands.length > 0 ? operands : undefined, wildcards);
  const bytes = await readListFile(listed);
  const names =
    filesFrom === undefined ? bytes.toString("latin1").split("\0").map(fromDisk) : [...linesOf(decodeText(bytes))];
  const all = [...operands, ...names.filter((name) => name.trim() !== "")];
  if (all.length === 0) throw new FirnError("invalid", `The list ${listed} names no member.`);
  return new Members(all, wildcards);
}

async function run(place: Place, operands: string[], options: Options): Promise<void> {
  switch (options.mode) {
    case "create":
      return create(place, operands, options);
    case "list":
      return list(await openContents(place), await membersOf(operands, options), options);
    case "extract":
      return extract(await openContents(place), await membersOf(operands, options), options);
    case "download":
      return download(place, options);
    case "verify":
      return verify(await openContents(place), options);
    case "verifyContent":
      return verifyContent(await openContents(place), nulList(operands.map(parseLocalPath)), options);
    case "interactive":
      return prompt(await openContents(place), options);
    case "regenIndex":
      return renewListings(await packToRenew(place, options));
    case "regenChecksum":
      return renewChecksums(await packToRenew(place, options), checksumsOf(options));
    case "deleteArchive":
      return deleteArchive(place, options);
  }
}

export async function dmftar(operands: string[], typed: Typed): Promise<void> {
  const options = checkOptions(typed);
  if (operands.length > 0 && !TAKE_OPERANDS.includes(options.mode)) {
    throw new FirnError("invalid", `${flagOf(options.mode)} works on a whole archive, so it takes no ${operands[0]}.`);
  }
  // If a reader such as `head` closes the pipe, the process exits at once. So the exit code means failure until the
  // work is done.
  if (options.mode !== "list") process.exitCode = EXIT.error;
  await run(parsePlace(options.archive, options.forceLocal), operands, options);
  process.exitCode = EXIT.done;
}
