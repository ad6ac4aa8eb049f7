/** removed.txt: the paths that a package takes out of the folder view. A line is a type, a tab and a path. */

import { RemovedPath } from "../../../shared/api/uploads.ts";
import { FirnError } from "../../../shared/errors.ts";
import type { StoredEntry } from "./stored-entry.ts";

export const REMOVED_FILE = "removed.txt";

export const removedLines = (paths: RemovedPath[]): string =>
  paths.map(({ type, path }) => `${type}\t${path}\n`).join("");

/** A removed path as a table of contents holds it. Only its path and type mean anything. */
export function removedEntry({ path, type }: RemovedPath): StoredEntry {
  return { path, type, size: 0, mode: 0, mtime: 0, uid: 0, gid: 0 };
}

const LINES_PER_BATCH = 1000;

/** Streams a whole removed.txt in batches of a bounded size, passing over its first `skip` lines. */
export async function* readRemoved(
  key: string,
  chunks: AsyncIterable<Uint8Array>,
  skip = 0,
): AsyncGenerator<StoredEntry[]> {
  const parse = (line: string): StoredEntry => {
    const [type, path] = line.split("\t");
    const { data } = RemovedPath.safeParse({ type, path });
    if (!data) throw new FirnError("invalid", `${key} is damaged: a line of it is not a type and a path.`);
    return removedEntry(data);
  };
  const decoder = new TextDecoder();
  let unfinished = "";
  let seen = 0;
  let batch: StoredEntry[] = [];
  for await (const chunk of chunks) {
    const lines = (unfinished + decoder.decode(chunk, { stream: true })).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines) {
      seen++;
      if (seen > skip) batch.push(parse(line));
      if (batch.length < LINES_PER_BATCH) continue;
      yield batch;
      batch = [];
    }
  }
  if (batch.length > 0) yield batch;
}
