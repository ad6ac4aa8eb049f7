/** Keeps the copies of single files under a cap, by removing those that were asked for longest ago. */

import { FirnError } from "../../../shared/errors.ts";
import { getRow, LOST_RACE, untilWon, upsert } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import { type Caller, mayOnlyRead } from "../access/policy.ts";
import { isBehind, tableBehindError } from "../journal/behind.ts";
import { removeScratch } from "../removal/remove.ts";
import type { Service } from "../service.ts";

/** They are all listed in one row, so that the cap holds however many requests come at once. */
const MAX_COPIES = 500;
/** After this long, a copy that is not finished is taken to have been cut off. */
const LONGEST_COPY_MS = 60_000;
/** Spares a write for each Range request of one reader. */
const TOUCH_EVERY_MS = 60_000;

interface Copy {
  key: string;
  bytes: number;
  usedAt: number;
  /** Set while it is being made, by whom. */
  making?: "reader" | "writer";
}

interface Cache {
  version: 1;
  copies: Copy[];
  /** Keys that no longer count, and whose objects may still be there. */
  evicted: string[];
}

const CACHE = partition("copies").row<Cache>("cache");

/** `change` returns undefined to leave the row as it is, and so does this. */
function updateCache({ table }: Service, change: (cache: Cache) => Cache | undefined): Promise<Cache | undefined> {
  return untilWon(async () => {
    const row = await getRow(table, CACHE);
    const cache = change(row?.value ?? { version: 1, copies: [], evicted: [] });
    return !cache || (await table.transact([upsert(CACHE, row, cache)])) ? cache : LOST_RACE;
  });
}

const isBeingMade = (copy: Copy, now: number): boolean => !!copy.making && now - copy.usedAt < LONGEST_COPY_MS;

const fitIn = (copies: Copy[], bytes: number, count: number): boolean =>
  copies.length <= count && copies.reduce((sum, copy) => sum + copy.bytes, 0) <= bytes;

const busy = (): FirnError =>
  new FirnError("too-many-requests", "Too many large files are being prepared at once. Try again, or use `firn get`.");

function withRoomFor(cache: Cache, added: Copy, cap: number): Cache {
  const others = cache.copies.filter(({ key }) => key !== added.key);
  const kept = [...others.filter((copy) => isBeingMade(copy, added.usedAt)), added];
  // What is being made cannot be evicted, so readers leave half the room to those who may write.
  const readers = kept.filter(({ making }) => making === "reader");
  const isGreedy = added.making === "reader" && readers.length > 1 && !fitIn(readers, cap / 2, MAX_COPIES / 2);
  if (isGreedy || !fitIn(kept, cap, MAX_COPIES)) throw busy();
  const idle = others.filter((copy) => !kept.includes(copy)).sort((a, b) => a.usedAt - b.usedAt);
  const evicted = cache.evicted.filter((key) => key !== added.key);
  while (!fitIn([...idle, ...kept], cap, MAX_COPIES)) {
    const oldest = idle.shift() as Copy;
    evicted.push(oldest.key);
  }
  return { ...cache, copies: [...idle, ...kept], evicted };
}

/** Makes room for a copy, to be followed by `settleCopy`. False if another request is making the same one. */
export async function reserveCopy(service: Service, caller: Caller, key: string, bytes: number): Promise<boolean> {
  const added: Copy = { key, bytes, usedAt: service.now(), making: mayOnlyRead(caller) ? "reader" : "writer" };
  const mayRemove = !(await isBehind(service.table));
  const reserved = await updateCache(service, (cache) => {
    if (cache.copies.some((copy) => copy.key === key && isBeingMade(copy, added.usedAt))) return undefined;
    const changed = withRoomFor(cache, added, service.settings.copyCacheBytes);
    if (changed.evicted.length > 0 && !mayRemove) throw tableBehindError("so no room can be made for this file yet");
    return changed;
  });
  if (!reserved?.evicted.length) return !!reserved;
  try {
    for (const old of reserved.evicted) await removeScratch(service, old);
    await updateCache(service, (cache) => ({
      ...cache,
      evicted: cache.evicted.filter((old) => !reserved.evicted.includes(old)),
    }));
  } catch (error) {
    await settleCopy(service, key, bytes);
    throw error;
  }
  return true;
}

/** Notes that a copy is no longer being made. One that failed still counts, since parts of it may be left. */
export async function settleCopy(service: Service, key: string, bytes: number): Promise<void> {
  await updateCache(service, (cache) => ({
    ...cache,
    copies: [...cache.copies.filter((copy) => copy.key !== key), { key, bytes, usedAt: service.now() }],
  }));
}

/** Puts a copy last in line for eviction. */
export async function touchCopy(service: Service, key: string): Promise<void> {
  await updateCache(service, (cache) => {
    const copy = cache.copies.find((one) => one.key === key);
    if (!copy || copy.making || service.now() - copy.usedAt < TOUCH_EVERY_MS) return undefined;
    copy.usedAt = service.now();
    return cache;
  });
}
