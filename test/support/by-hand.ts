/** An upload made call by call through the API, as a script would, so that a test can get any step wrong. */

import { paddingBytes } from "../../shared/archives/tar/parse.ts";
import { tarHeader } from "../../shared/archives/tar/write.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { inBatches } from "../../shared/format/entries.ts";
import { MIN_PART_BYTES } from "../../shared/limits.ts";
import { comparePaths, parentOf } from "../../shared/names/paths.ts";
import { sha256 } from "./bytes.ts";

export type Files = Record<string, string | Uint8Array>;

const COMMON = { mode: 0o644, mtime: 1_700_000_000, uid: 0, gid: 0 };

/** The entry list of some files, with their directories, all in volume 1. */
export function entriesOf(files: Files) {
  const entries = new Map();
  for (const [path, content] of Object.entries(files)) {
    entries.set(path, {
      path,
      type: "file",
      size: Buffer.byteLength(content),
      ...COMMON,
      sha256: sha256(content),
      volume: 1,
    });
    for (let parent = parentOf(path); parent; parent = parentOf(parent)) {
      entries.set(parent, { path: parent, type: "directory", size: 0, ...COMMON, mode: 0o755 });
    }
  }
  return [...entries.values()].sort((a, b) => comparePaths(a.path, b.path));
}

export function tarOf(files: Files): Buffer {
  const members = entriesOf(files).flatMap((entry) => [
    tarHeader(entry),
    Buffer.from(files[entry.path] ?? ""),
    Buffer.alloc(paddingBytes(entry.size)),
  ]);
  return Buffer.concat([...members, Buffer.alloc(1024)]);
}

export async function sendVolume(
  client: FirnClient,
  upload,
  bytes: Uint8Array,
  { number = 1, kind = "tar", declared = sha256(bytes) } = {},
) {
  await client.openVolume(upload, number, { kind, partSize: MIN_PART_BYTES });
  const requests = [];
  for (let at = 0; at < bytes.length; at += MIN_PART_BYTES) {
    const body = bytes.subarray(at, at + MIN_PART_BYTES);
    const [signed] = await client.signParts(upload, number, [
      { number: requests.length + 1, size: body.length, sha256: sha256(body) },
    ]);
    await client.connection.sendSigned(signed, { method: "PUT", body });
    requests.push(signed);
  }
  await client.completeVolume(upload, number, { size: bytes.length, sha256: declared });
  return requests;
}

/** Declares the list and asks for the seal. Returns the job's number. */
export async function declare(client: FirnClient, upload, entries): Promise<number> {
  let pages = 0;
  for await (const page of inBatches([entries])) await client.declareEntries(upload, ++pages, page);
  return (await client.completeUpload(upload, { pages })).id;
}

export function open(client: FirnClient, id: string, more = {}) {
  return client.openUpload({ id, name: id, source: id, folder: `/${id}`, ...more });
}

/** The whole upload, up to the request for the seal. */
export async function submit(client: FirnClient, id: string, files: Files, more = {}): Promise<number> {
  const upload = await open(client, id, more);
  await sendVolume(client, upload, tarOf(files));
  return declare(client, upload, entriesOf(files));
}

export async function gather<T>(pages: AsyncIterable<T[]>): Promise<T[]> {
  const all = [];
  for await (const page of pages) all.push(...page);
  return all;
}

export async function fetchSigned(request): Promise<Buffer> {
  return Buffer.from(await (await fetch(request.url, { headers: request.headers })).arrayBuffer());
}

/** Submits a package in the folder of `earlier` that borrows all those files and adds one. */
export async function submitUpdate(client: FirnClient, id: string, earlier: string, borrowed: Files, more = {}) {
  const upload = await open(client, id, { folder: `/${earlier}`, ...more });
  const added = { [`run/from-${id}`]: id };
  await sendVolume(client, upload, tarOf(added));
  const entries = entriesOf({ ...borrowed, ...added });
  return declare(
    client,
    upload,
    entries.map((entry) => (entry.path in borrowed ? { ...entry, volume: undefined } : entry)),
  );
}
