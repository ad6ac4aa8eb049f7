/** The segments on this process's disk. Each file is compared with its digest before it is used. */

import { createWriteStream } from "node:fs";
import { mkdir, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { hasCode, systemCode } from "../../../shared/errors.ts";
import type { Database } from "../../stores/database.ts";
import { parseStored } from "../../stores/documents.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { randomName } from "../../stores/rows.ts";
import { type Segment, SegmentContents, segmentKey } from "./records.ts";
import { digestOfFile, localPath } from "./segment-files.ts";

/** Longer than any step, so no running query loses a file. */
const KEEP_UNLISTED_MS = 3600_000;

function unlessUnreadable(error: unknown): undefined {
  if (!["ENOENT", "EIO"].includes(systemCode(error) ?? "")) throw error;
  return undefined;
}

export class SegmentCache {
  /** How many files have been fetched from the bucket. */
  fetched = 0;
  readonly #database: Database;
  /** The segments that were found sound, with the sizes and times that their files had then. */
  readonly #checked = new Map<string, { stamp: string; about: SegmentContents }>();
  readonly #unlisted = new Map<string, number>();

  constructor(database: Database) {
    this.#database = database;
  }

  /**
   * Makes sure that a sound copy is on the disk. Undefined if neither the disk nor the bucket has one, or if the segment
   * is of the older kind, without digests. A store's other failures are thrown.
   */
  async open(objects: ObjectStore, segment: Segment): Promise<SegmentContents | undefined> {
    const { name, sha256 } = segment;
    if (!sha256) return undefined;
    const known = this.#checked.get(name);
    if (known && known.stamp === (await this.#stampOf(segment))) return known.about;
    for (const [file, digest] of Object.entries(sha256)) {
      const local = await digestOfFile(localPath(this.#database, name, file)).catch(unlessUnreadable);
      const isSound = local === digest || (await this.#fetch(objects, name, file, digest));
      if (!isSound) return undefined;
    }
    const text = await readFile(localPath(this.#database, name, "about.json"), "utf8");
    const about = parseStored(segmentKey(name, "about.json"), SegmentContents, text);
    this.#checked.set(name, { stamp: await this.#stampOf(segment), about });
    return about;
  }

  /** As `open`, but reads the files even if they seem untouched: a disk can change bytes and leave size and time alone. */
  recheck(objects: ObjectStore, segment: Segment): Promise<SegmentContents | undefined> {
    this.#checked.delete(segment.name);
    return this.open(objects, segment);
  }

  /** Removes the segments that have been off the list for a while. */
  async evict(listed: Map<string, SegmentContents>): Promise<void> {
    for (const name of await readdir(localPath(this.#database, "")).catch(() => [])) {
      const since = this.#unlisted.get(name) ?? Date.now();
      this.#unlisted.delete(name);
      if (listed.has(name)) continue;
      this.#checked.delete(name);
      if (since > Date.now() - KEEP_UNLISTED_MS) this.#unlisted.set(name, since);
      else await rm(localPath(this.#database, name), { recursive: true, force: true });
    }
  }

  async #stampOf({ name, sha256 = {} }: Segment): Promise<string> {
    const files = Object.keys(sha256).map((file) =>
      stat(localPath(this.#database, name, file)).catch(unlessUnreadable),
    );
    return (await Promise.all(files)).map((file) => `${file?.size} ${file?.mtimeMs}`).join();
  }

  /** False if the bucket lacks the file, or has other bytes. */
  async #fetch(objects: ObjectStore, name: string, file: string, digest: string): Promise<boolean> {
    await mkdir(localPath(this.#database, name), { recursive: true });
    const draft = localPath(this.#database, name, randomName());
    try {
      await pipeline(objects.read({ key: segmentKey(name, file) }), createWriteStream(draft));
      if ((await digestOfFile(draft)) !== digest) return false;
      await rename(draft, localPath(this.#database, name, file));
      this.fetched++;
      return true;
    } catch (error) {
      if (hasCode(error, "not-found", "mismatch") || systemCode(error) === "EIO") return false;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }
}
