/**
 * A snapshot holds rows as they were after one entry of the journal. They are spread over parts by a hash of their key,
 * so that one row is found by reading one part. The journal stays the truth: a snapshot can always be made again.
 */

import { createHash } from "node:crypto";
import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { z } from "zod";
import { hasCode } from "../../../shared/errors.ts";
import { parseStored, putDocument, readDocument, readWhole } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import type { Key } from "../../stores/table.ts";
import type { Service } from "../service.ts";
import { entryName, readEntry } from "./stored-entries.ts";

const SNAPSHOTS_PREFIX = "snapshots/";
const SNAPSHOT_PARTS = 64;

export const snapshotPrefix = (number: number): string => `${SNAPSHOTS_PREFIX}${entryName(number)}/`;
export const manifestKey = (number: number): string => `${snapshotPrefix(number)}manifest.json`;
const rowsKey = (number: number): string => `${snapshotPrefix(number)}rows.gz`;

const Snapshot = z.object({
  /** Of the last entry that it reflects. The nonce tells this journal from another with the same numbers. */
  number: z.int(),
  nonce: z.string(),
  parts: z.array(z.object({ offset: z.int(), length: z.int(), sha256: z.string() })).length(SNAPSHOT_PARTS),
});
export type Snapshot = z.infer<typeof Snapshot>;

const Manifest = z.object({ sha256: z.string(), snapshot: Snapshot });
const StoredPart = z.array(z.tuple([z.string(), z.unknown()]));

/** The values of rows, by `rowName`. */
export type SnapshotRows = Map<string, unknown>;

const sha256 = (content: string | Uint8Array): string => createHash("sha256").update(content).digest("hex");

export const rowName = ({ pk, sk }: Key): string => JSON.stringify([pk, sk]);
export const partOfRow = (name: string): number => Number.parseInt(sha256(name).slice(0, 2), 16) % SNAPSHOT_PARTS;

/** For an object that is damaged, cut short, missing, or of a newer Firn. Any other error is thrown again. */
function unusable(error: unknown): undefined {
  if (error instanceof SyntaxError || hasCode(error, "not-found", "invalid", "conflict")) return undefined;
  throw error;
}

/** The numbers of all snapshots, whole or not, oldest first. */
export async function snapshotNumbers(objects: ObjectStore): Promise<number[]> {
  const numbers = new Set<number>();
  for await (const key of objects.list(SNAPSHOTS_PREFIX)) {
    const number = Number(key.split("/")[1]);
    if (key.startsWith(snapshotPrefix(number))) numbers.add(number);
  }
  return [...numbers];
}

/** Undefined unless its manifest is sound, and is of this journal. */
export async function openSnapshot(service: Service, number: number): Promise<Snapshot | undefined> {
  const manifest = await readDocument(service.objects, manifestKey(number), Manifest).catch(unusable);
  if (manifest?.snapshot.number !== number || manifest.sha256 !== sha256(JSON.stringify(manifest.snapshot)))
    return undefined;
  const last = await readEntry(service, number);
  return last.is === "sound" && last.entry.nonce === manifest.snapshot.nonce ? manifest.snapshot : undefined;
}

/** The newest that can be opened, of those that reach past the entry `after`. */
export async function newestSnapshot(service: Service, after = 0): Promise<Snapshot | undefined> {
  for (const number of (await snapshotNumbers(service.objects)).reverse()) {
    const snapshot = number > after ? await openSnapshot(service, number) : undefined;
    if (snapshot) return snapshot;
  }
  return undefined;
}

async function checkedPart(objects: ObjectStore, snapshot: Snapshot, index: number): Promise<Buffer | undefined> {
  const { sha256: digest, ...range } = snapshot.parts[index] as Snapshot["parts"][number];
  const bytes = await readWhole(objects, { key: rowsKey(snapshot.number) }, range).catch(unusable);
  return bytes && sha256(bytes) === digest ? bytes : undefined;
}

/** Undefined if the part is damaged. */
export async function readPart(
  objects: ObjectStore,
  snapshot: Snapshot,
  index: number,
): Promise<SnapshotRows | undefined> {
  const bytes = await checkedPart(objects, snapshot, index);
  const text = bytes && (await promisify(gunzip)(bytes)).toString();
  return text === undefined ? undefined : new Map(parseStored(rowsKey(snapshot.number), StoredPart, text));
}

export async function isWhole(objects: ObjectStore, snapshot: Snapshot): Promise<boolean> {
  for (const index of snapshot.parts.keys()) if (!(await checkedPart(objects, snapshot, index))) return false;
  return true;
}

/** Holds one part in memory at a time. The manifest comes last, and makes the snapshot visible. */
export async function writeSnapshot(
  objects: ObjectStore,
  last: Pick<Snapshot, "number" | "nonce">,
  rowsOfPart: (index: number) => Promise<SnapshotRows>,
): Promise<void> {
  const snapshot: Snapshot = { number: last.number, nonce: last.nonce, parts: [] };
  async function* parts(): AsyncGenerator<Uint8Array> {
    for (let index = 0, offset = 0; index < SNAPSHOT_PARTS; index++) {
      const bytes = await promisify(gzip)(JSON.stringify([...(await rowsOfPart(index))]));
      snapshot.parts.push({ offset, length: bytes.length, sha256: sha256(bytes) });
      offset += bytes.length;
      yield bytes;
    }
  }
  await objects.putStream(rowsKey(last.number), parts());
  await putDocument(objects, manifestKey(last.number), { sha256: sha256(JSON.stringify(snapshot)), snapshot });
}
