import { type FileHandle, mkdir, open, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { FirnError, systemCode } from "../../../shared/errors.ts";

const FULL = ["ENOSPC", "EDQUOT", "SQLITE_FULL"];

/** Throws the error again, as `disk-full` if that is what it means. */
export function rethrow(error: unknown): never {
  if (!FULL.includes(systemCode(error) ?? "")) throw error;
  throw new FirnError(
    "disk-full",
    "The disk that holds the service's data folder is full, or its quota is used up. Nothing that was stored is " +
      "lost. Free some space there, then run the same command again.",
    { cause: error },
  );
}

export function closedError(): FirnError {
  return new FirnError("unavailable", "The service is shutting down. Try again when it is back.");
}

export function newerFormatError(path: string, found: unknown, known: number): FirnError {
  return new FirnError(
    "invalid",
    `${path} has format ${found}, and this Firn knows only format ${known}. Upgrade Firn to open it.`,
  );
}

/** Undefined if the path that the call works on is not there. */
export async function ifPresent<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

export async function withFile<T>(path: string, flags: string, work: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, flags);
  try {
    return await work(file);
  } finally {
    await file.close();
  }
}

export function syncDirectory(path: string): Promise<void> {
  return withFile(path, "r", (directory) => directory.sync());
}

/** Makes an absolute path's missing directories, durably. */
export async function makeDirectory(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true });
  if (first === undefined) return;
  for (let made = path; made.length >= first.length; made = dirname(made)) await syncDirectory(dirname(made));
}

/** A disk that is filling up takes a part of a write without an error, so this goes on until all is taken. */
export async function writeAt(file: FileHandle, chunks: Uint8Array[], position: number): Promise<void> {
  let rest = chunks;
  let at = position;
  let left = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  while (left > 0) {
    const { bytesWritten } = await file.writev(rest, at);
    at += bytesWritten;
    left -= bytesWritten;
    if (left > 0) rest = [Buffer.concat(rest).subarray(bytesWritten)];
  }
}

/** Syncs the content. The name lasts only once its directory is synced too. */
export function writeNewFile(path: string, body: Uint8Array | string): Promise<void> {
  return withFile(path, "wx", async (file) => {
    await writeAt(file, [typeof body === "string" ? Buffer.from(body) : body], 0);
    await file.datasync();
  });
}

export async function readJson<T>(path: string): Promise<T | undefined> {
  const text = await ifPresent(readFile(path, "utf8"));
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch (cause) {
    throw new FirnError("internal", `${path} is damaged. Put it back from a copy of the data folder.`, { cause });
  }
}
