/** Rot and kills, for tests on the embedded stores. */

import { readFileSync, writeFileSync } from "node:fs";
import { record } from "../../functions/core/journal/journal.ts";
import type { Rig } from "./rig.ts";

export const tarKey = (id: string) => `packages/${id}/volumes/000001.tar`;

export const pathIn = (stores, key: string) => `${stores.dataDir}/objects/${key}`;

export function flipBit(path: string) {
  const bytes = readFileSync(path);
  bytes[bytes.length >> 1] ^= 1;
  writeFileSync(path, bytes);
}

/** Spoils a volume, and records it as a check would. */
export async function damage(rig: Rig, id: string, { number = 1, key = tarKey(id) } = {}) {
  flipBit(pathIn(rig.stores, key));
  await record(rig.service, "test", async () => ({ type: "damaged", package: id, volume: number, reason: "Rot." }));
}

export async function keysIn({ objects }, prefix: string) {
  const keys = [];
  for await (const key of objects.list(prefix)) keys.push(key);
  for await (const { key } of objects.listMultiparts(prefix)) keys.push(`${key} (in parts)`);
  return keys;
}

/** Each of these methods takes effect and then fails, once for every key. Returns the calls that failed. */
export function killAfterEach(rig: Rig, methods: string[]) {
  const killed = new Set<string>();
  rig.intercept = ({ method, args, real }) => {
    const call = `${method} ${args[0]?.key ?? args[0]}`;
    if (!methods.includes(method) || killed.has(call)) return real();
    killed.add(call);
    return real().then(() => Promise.reject(new Error("killed")));
  };
  return killed;
}
