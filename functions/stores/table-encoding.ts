/** Keys and writes as bytes. Every table encodes through here, so all refuse the same input. */

import { FirnError } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { type Key, TABLE_LIMITS, type Write } from "./table.ts";

const TRANSACTION_BYTES = 4 * MiB;
/** DynamoDB counts the names of an item's attributes too. */
const ATTRIBUTE_NAME_BYTES = "pk sk revision value blob format".length;

export interface EncodedWrite {
  write: Write;
  key: [Buffer, Buffer];
  content?: [revision: Buffer, value: string, blob: Uint8Array | null];
  bytes: number;
}

function checkSize(what: string, size: number, limit: number, unit = "bytes"): void {
  if (size > limit) throw new FirnError("too-large", `${what} has ${size} ${unit}; the table takes at most ${limit}.`);
}

function encodeKeyPart(what: string, text: string, limit: number): Buffer {
  if (text === "" || /\p{Surrogate}/u.test(text)) throw new FirnError("invalid", `${what} is empty or not Unicode.`);
  const bytes = Buffer.from(text);
  checkSize(what, bytes.length, limit);
  return bytes;
}

export const encodePartition = (pk: string): Buffer =>
  encodeKeyPart("A partition key", pk, TABLE_LIMITS.partitionBytes);
export const encodeSort = (sk: string): Buffer => encodeKeyPart("A sort key", sk, TABLE_LIMITS.sortBytes);
export const encodeKey = ({ pk, sk }: Key): [Buffer, Buffer] => [encodePartition(pk), encodeSort(sk)];

export function keyOf(write: Write): Key {
  if ("put" in write) return write.put;
  return "delete" in write ? write.delete : write.check;
}

function encodeWrite(write: Write): EncodedWrite {
  const key = encodeKey(keyOf(write));
  const keyBytes = key[0].length + key[1].length;
  if (!("put" in write)) return { write, key, bytes: keyBytes };
  const revision = Buffer.from(write.put.revision);
  const value = JSON.stringify(write.put.value ?? null);
  const blob = write.put.blob ?? null;
  const bytes = ATTRIBUTE_NAME_BYTES + keyBytes + revision.length + Buffer.byteLength(value) + (blob?.length ?? 0);
  checkSize("An item", bytes, TABLE_LIMITS.itemBytes);
  return { write, key, content: [revision, value, blob], bytes };
}

export function encodeWrites(writes: Write[]): EncodedWrite[] {
  const encoded = writes.map(encodeWrite);
  const keys = new Set(encoded.map(({ key: [pk, sk] }) => `${pk.length} ${pk}${sk}`));
  if (keys.size < writes.length) throw new FirnError("invalid", "One call may not write the same item twice.");
  return encoded;
}

export function encodeTransaction(writes: Write[]): EncodedWrite[] {
  checkSize("A transaction", writes.length, TABLE_LIMITS.transactionWrites, "writes");
  const encoded = encodeWrites(writes);
  const total = encoded.reduce((sum, { bytes }) => sum + bytes, 0);
  checkSize("A transaction", total, TRANSACTION_BYTES);
  return encoded;
}

export function checkLimit(limit: number): void {
  if (!Number.isSafeInteger(limit) || limit < 1) {
    throw new FirnError("invalid", `A query's limit is a whole number from 1, not ${limit}.`);
  }
}
