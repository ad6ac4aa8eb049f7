import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { type FileHandle, mkdtemp, open, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import type { Tagged, TagRecord } from "../../shared/api/metadata.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { MAX_PATH_BYTES, MiB } from "../../shared/limits.ts";
import {
  describeBadRecord,
  isReadOnly,
  jsonBytes,
  NOTHING_IMPORTED,
  RECORDS_PER_PAGE,
  type TagSet,
  tagsProblem,
} from "../../shared/metadata/tags.ts";
import { decodeStream, detectStreamEncoding } from "../../shared/text/decode-stream.ts";
import { formatCount } from "../../shared/units.ts";
import { VERSION } from "../../shared/version.ts";
import { connect } from "../service/connect.ts";
import { followJob } from "../service/follow-job.ts";
import { print, printJson, say, warn } from "../terminal/output.ts";
import { type ReadRecord, readRecords } from "./records.ts";
import { inSchemas } from "./schemas.ts";

const PAGE_BYTES = 2 * MiB;
const CHUNK_BYTES = 256 * 1024;

export interface ImportOptions {
  schema?: string[];
  skipBad?: boolean;
  clean?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

export interface Imported {
  applied: number;
  skipped: number;
}

/** For a caller that keeps its own list of the paths that are done. */
export interface Restart {
  /** Their records are passed over. */
  done: ReadonlySet<string>;
  onSent(paths: string[]): void;
}

/** The input is read more than once, so what comes from a pipe is first kept in a file. */
async function withInput<T>(file: string, work: (handle: FileHandle) => Promise<T>): Promise<T> {
  const unreadable = (error: unknown): never => {
    throw new FirnError("invalid", `Cannot read ${file}: ${messageOf(error)}`);
  };
  const isPlain = file !== "-" && (await stat(file).catch(unreadable)).isFile();
  const folder = isPlain ? undefined : await mkdtemp(join(tmpdir(), "firn-import-"));
  const path = folder ? join(folder, "input") : file;
  let handle: FileHandle | undefined;
  try {
    if (folder) await writeFile(path, file === "-" ? process.stdin : createReadStream(file)).catch(unreadable);
    handle = await open(path).catch(unreadable);
    return await work(handle);
  } finally {
    await handle?.close();
    if (folder) await rm(folder, { recursive: true });
  }
}

async function* chunksOf(handle: FileHandle): AsyncGenerator<Uint8Array> {
  for (let position = 0; ; ) {
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

/** The same input always gives the same pages, which is what lets an import resume. */
async function* pagesOf(
  batches: AsyncIterable<ReadRecord[]>,
  isWanted: (field: string) => boolean,
  onBad: (description: string) => void,
): AsyncGenerator<TagRecord[]> {
  const page: TagRecord[] = [];
  let bytes = 0;
  let hasReadOnly = false;
  for await (const records of batches) {
    for (const read of records) {
      if (read.problem !== undefined) {
        onBad(describeBadRecord(read, read.problem));
        continue;
      }
      const wanted = Object.entries(read.tags).filter(([field]) => isWanted(field));
      const writable = wanted.filter(([field]) => !isReadOnly(field));
      hasReadOnly ||= writable.length < wanted.length;
      const record = { at: read.at, path: read.path, set: Object.fromEntries(writable) as TagSet };
      const problem = read.path.length > 4 * MAX_PATH_BYTES ? "its path is too long" : tagsProblem(record.set);
      if (problem) onBad(describeBadRecord(read, problem));
      if (problem || writable.length === 0) continue;
      bytes += jsonBytes(record);
      page.push(record);
      if (page.length < RECORDS_PER_PAGE && bytes < PAGE_BYTES) continue;
      yield page.splice(0);
      bytes = 0;
    }
  }
  if (page.length > 0) yield page;
  if (hasReadOnly) say("firn: Read-only fields, such as resources.*, were passed over.");
}

export function applyRecords(
  file: string,
  { schema, ...options }: Omit<ImportOptions, "json">,
  restart?: Restart,
): Promise<Imported> {
  const client = connect();
  return withInput(file, async (handle) => {
    const digest = async (): Promise<string> => {
      const hash = createHash("sha256").update(JSON.stringify([VERSION, schema, ...(restart?.done ?? [])]));
      for await (const chunk of chunksOf(handle)) hash.update(chunk);
      return hash.digest("hex");
    };
    const key = await digest();
    const encoding = await detectStreamEncoding(chunksOf(handle));
    if (encoding === "windows-1252")
      warn("The input is not Unicode, so it is read as Windows-1252. If that is wrong, save it as UTF-8.");
    let skipped = 0;
    const isWanted = inSchemas(schema);
    const records = readRecords(() => decodeStream(chunksOf(handle), encoding), isWanted);
    const onBad = (description: string): void => {
      if (!options.skipBad) throw new FirnError("invalid", `${description}. ${NOTHING_IMPORTED}`);
      skipped++;
      warn(`Skipped ${description}.`);
    };
    async function* pages(): AsyncGenerator<TagRecord[]> {
      for await (const page of pagesOf(records, isWanted, onBad)) {
        const left = page.filter(({ path }) => !restart?.done.has(path));
        restart?.onSent(left.map(({ path }) => path));
        if (left.length > 0) yield left;
      }
      if ((await digest()) !== key)
        throw new FirnError("source-changed", `${file} changed while it was read. Nothing was applied.`);
    }
    const subject = file === "-" ? "standard input" : basename(file).slice(0, 200);
    const job = await client.metadata.import(key, pages(), { ...options, subject });
    const result = job ? ((await followJob(client, job.id)).result as Tagged) : { files: 0, skipped: 0, problems: [] };
    for (const problem of result.problems) warn(`Skipped ${problem}.`);
    if (result.skipped > result.problems.length) warn(`Skipped ${result.skipped - result.problems.length} more.`);
    return { applied: result.files, skipped: skipped + result.skipped };
  });
}

export function printImported({ applied, skipped }: Imported, { json, dryRun }: ImportOptions): Promise<void> {
  if (json) return printJson([{ applied, skipped, dryRun: !!dryRun }]);
  const bad = skipped > 0 ? `, skipping ${formatCount(skipped, "bad record")}` : "";
  return print(`${dryRun ? "Would apply" : "Applied"} ${formatCount(applied, "record")}${bad}.`);
}

export async function importMetadata(file: string, { json, ...options }: ImportOptions): Promise<void> {
  await printImported(await applyRecords(file, options), { json, ...options });
}
