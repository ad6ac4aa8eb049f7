/** Making packages with the calls that `firn archive` makes, but without its start-up and its scan. */

import { createHash } from "node:crypto";
import type { DeclaredEntry, OpenUpload } from "../../../shared/api/uploads.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { inBatches } from "../../../shared/format/entries.ts";
import { MIN_PART_BYTES } from "../../../shared/limits.ts";

/** Of every file and directory, in seconds. */
export const MTIME = 1_700_000_000;

const OWNED = { mtime: MTIME, uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };

export const contentOf = (path: string): Buffer => Buffer.from(`This is ${path}.\n`);

export function fileEntry(path: string): DeclaredEntry {
  const content = contentOf(path);
  const sha256 = createHash("sha256").update(content).digest("hex");
  return { path, type: "file", size: content.length, mode: 0o644, ...OWNED, sha256 };
}

/** Seals one directory, whose `borrowed` files are stored already. The file `added` is sent, and must sort last. */
export async function seal(
  client: FirnClient,
  about: OpenUpload,
  added: string,
  borrowed: DeclaredEntry[] = [],
): Promise<void> {
  const upload = await client.openUpload(about);
  const file = fileEntry(added);
  const whole = { size: file.size, sha256: file.sha256 as string };
  await client.openVolume(upload, 1, { kind: "file", partSize: MIN_PART_BYTES });
  await client.sendPart(upload, 1, { number: 1, ...whole }, () => contentOf(added));
  await client.completeVolume(upload, 1, whole);
  const directory: DeclaredEntry = { path: about.name, type: "directory", size: 0, mode: 0o755, ...OWNED };
  let pages = 0;
  for await (const page of inBatches([[directory, ...borrowed, { ...file, volume: 1 }]])) {
    pages++;
    await client.declareEntries(upload, pages, page);
  }
  await client.waitForJob((await client.completeUpload(upload, { pages })).id);
}

export const padded = (number: number): string => String(number).padStart(6, "0");

/** Says how far a long fill has come, every ten seconds or so. */
export function progress(unit: string, total: number): (done: number) => void {
  const started = Date.now();
  let saidAt = started;
  return (done) => {
    if (Date.now() - saidAt < 10_000 && done < total) return;
    saidAt = Date.now();
    console.error(`  ${done} of ${total} ${unit} after ${((saidAt - started) / 1000).toFixed(0)} s`);
  };
}
