/** Finds the files of a selection whose bytes are wrong, by their ranges, so that broken tar headers do not matter. */

import type { Location, Selection } from "../../../shared/api/files.ts";
import type { DamagedFile } from "../../../shared/api/fixity.ts";
import { MiB } from "../../../shared/limits.ts";
import type { Caller } from "../../core/access/policy.ts";
import { selectedEntries } from "../../core/folders/selection.ts";
import { locationOf, type StoredEntry } from "../../core/format/stored-entry.ts";
import type { VerifiedVolume } from "../../core/packages/records.ts";
import { getVolumes, volumeName } from "../../core/packages/volumes.ts";
import type { Service } from "../../core/service.ts";
import type { ByteRange, ObjectInfo, ObjectStore } from "../../stores/object-store.ts";
import { hashObject, isReadableForChecks, type PausedRead, type ReadControl, readerForChecks } from "./check-volume.ts";

/** Both keep the job's row well within an item. */
const MAX_NAMES = 1000;
const MAX_TEXT = 50_000;
/** Reading past this much is quicker than another request. */
const LONGEST_SKIP = 4 * MiB;
const PROBLEMS = { cold: "unread", missing: "missing", disk: "differs" } as const;

/** How far the search for damaged files has come. Saved in the job's checkpoint, so it holds only JSON values. */
export interface DamageSearchProgress {
  /** The full path of the last entry that was judged. */
  cursor?: string;
  paused?: PausedRead & { path: string };
  files: DamagedFile[];
  count: number;
  done?: boolean;
}

/** Serves ranges that follow each other from one request, since a tar may hold a million files. */
class ForwardReader {
  readonly #objects: Pick<ObjectStore, "read">;
  #open: { key: string; chunks: AsyncIterator<Uint8Array>; offset: number; chunk: Uint8Array } | undefined;

  constructor(objects: Pick<ObjectStore, "read">) {
    this.#objects = objects;
  }

  async *read(object: ObjectInfo, { offset, length }: ByteRange): AsyncGenerator<Uint8Array> {
    let open = this.#open;
    if (open?.key !== object.key || offset < open.offset || offset > open.offset + LONGEST_SKIP) {
      await this.close();
      const chunks = this.#objects.read(object, { offset, length: object.size - offset })[Symbol.asyncIterator]();
      open = { key: object.key, chunks, offset, chunk: new Uint8Array() };
      this.#open = open;
    }
    for (const end = offset + length; ; ) {
      const piece = open.chunk.subarray(Math.max(offset - open.offset, 0), end - open.offset);
      if (piece.length > 0) yield piece;
      if (open.offset + open.chunk.length >= end) return;
      const next = await open.chunks.next();
      if (next.done) throw new Error(`${object.key} ended early.`);
      open.offset += open.chunk.length;
      open.chunk = next.value;
    }
  }

  async close(): Promise<void> {
    await this.#open?.chunks.return?.();
    this.#open = undefined;
  }
}

/** The volume that holds a file's bytes. `object` is looked up only if the volume is damaged. */
interface StoredVolume {
  volume?: VerifiedVolume;
  object?: ObjectInfo;
}

/** Returns the file's problem, or where reading it paused, or undefined if it is sound. */
async function judgeFile(
  service: Service,
  reader: ForwardReader,
  { volume, object }: StoredVolume,
  file: StoredEntry & Location,
  control: ReadControl,
): Promise<DamagedFile["problem"] | PausedRead | undefined> {
  if (volume && !volume.damage) return undefined;
  if (!object) return "missing";
  if (file.offset + file.size > object.size) return "differs";
  if (!isReadableForChecks(service.objects, object, service.now())) return "unread";
  if (volume?.kind === "file") return "differs";
  const read: ObjectStore["read"] = (_, { offset, length } = { offset: 0, length: file.size }) =>
    reader.read(object, { offset: file.offset + offset, length });
  const { sha256, paused, fault } = await hashObject({ read }, { ...object, size: file.size }, control);
  if (!fault) return paused ?? (sha256 === file.sha256 ? undefined : "differs");
  await reader.close();
  return PROBLEMS[fault];
}

/** Call it again with what it returns until that is `done`. */
export async function nameDamagedFiles(
  service: Service,
  { caller, selection }: { caller: Caller; selection: Selection },
  { msLeft, timeIsUp }: ReadControl,
  from: DamageSearchProgress = { files: [], count: 0 },
): Promise<DamageSearchProgress> {
  const state: DamageSearchProgress = { cursor: from.cursor, files: [...from.files], count: from.count };
  let textLength = state.files.reduce((sum, { path }) => sum + path.length, 0);
  const reader = new ForwardReader(readerForChecks(service.objects));
  const storedVolumes = new Map<string, StoredVolume>();
  const lookUpVolume = async (at: Location): Promise<StoredVolume> => {
    const [volume] = await getVolumes(service.table, [at]);
    const stored = { volume, object: volume?.damage && (await service.objects.head(volume)) };
    if (storedVolumes.size >= 1000) storedVolumes.clear();
    storedVolumes.set(volumeName(at), stored);
    return stored;
  };
  try {
    for await (const { shown, cursor } of selectedEntries(service.table, caller, selection, from.cursor)) {
      for (const { path, pack, entry } of shown) {
        const at = pack && entry && locationOf(pack.id, entry);
        if (!at) continue;
        const stored = storedVolumes.get(volumeName(at)) ?? (await lookUpVolume(at));
        const control = { msLeft, timeIsUp, from: from.paused?.path === path ? from.paused : undefined };
        const problem = await judgeFile(service, reader, stored, { ...entry, ...at }, control);
        if (typeof problem === "object") return { ...state, paused: { ...problem, path } };
        if (problem) state.count++;
        if (problem && state.count <= MAX_NAMES && textLength < MAX_TEXT) {
          state.files.push({ path, problem });
          textLength += path.length;
        }
        state.cursor = path;
        if (timeIsUp()) return state;
      }
      state.cursor = cursor;
      if (timeIsUp()) return state;
    }
    return { ...state, done: true };
  } finally {
    await reader.close();
  }
}
