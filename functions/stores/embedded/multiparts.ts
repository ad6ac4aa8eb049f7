import { randomUUID } from "node:crypto";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import type { Part } from "../../../shared/api/uploads.ts";
import { FirnError } from "../../../shared/errors.ts";
import { MAX_PART_BYTES, MAX_PARTS } from "../../../shared/limits.ts";
import { checkKey, checkPart, checkWhole } from "../object-checks.ts";
import type { Multipart, ObjectInfo, WriteOptions } from "../object-store.ts";
import type { Bucket } from "./bucket.ts";
import { syncDirectory } from "./disk.ts";
import { KeyedMutex } from "./keyed-mutex.ts";
import type { Layout } from "./layout.ts";
import { StagedUpload } from "./staged-upload.ts";

type UploadRef = Pick<Multipart, "key" | "id">;

/** The open multipart uploads. A write starts, and an upload ends, only under that upload's lock. */
export class Multiparts {
  readonly #layout: Layout;
  readonly #bucket: Bucket;
  readonly #open = new Map<string, StagedUpload>();
  readonly #locks = new KeyedMutex();

  constructor(layout: Layout, bucket: Bucket) {
    this.#layout = layout;
    this.#bucket = bucket;
  }

  async recover(): Promise<void> {
    for (const id of await readdir(this.#layout.uploads)) {
      const directory = join(this.#layout.uploads, id);
      const staging = await StagedUpload.load(directory);
      if (staging) this.#open.set(id, staging);
      else await rm(directory, { recursive: true });
    }
  }

  /** As in S3, parts that are too small are refused only at completion: an only part may have any size. */
  create(key: string, partSize: number): Promise<Multipart> {
    const upload = { key, id: randomUUID(), partSize };
    return this.#locks.run(upload.id, async () => {
      checkKey(key);
      checkWhole("The part size", partSize, 1, MAX_PART_BYTES);
      const directory = join(this.#layout.uploads, upload.id);
      await this.#layout.withTemporary(async (temporary) => {
        await mkdir(temporary);
        await StagedUpload.fill(temporary, upload);
        await rename(temporary, directory);
      });
      this.#open.set(upload.id, new StagedUpload(directory, upload));
      await syncDirectory(this.#layout.uploads);
      return { ...upload };
    });
  }

  async write(ref: UploadRef, part: Part, body: Readable): Promise<void> {
    // Wrapped, so that the lock is released once the write has started, and parts can arrive side by side.
    const { written } = await this.#withLock(ref, async (staging) => {
      checkPart(staging.upload, part);
      return { written: staging.write(part, body) };
    });
    await written;
  }

  parts(ref: UploadRef): Promise<Part[]> {
    return this.#withLock(ref, async (staging) => staging.parts());
  }

  complete(ref: UploadRef, count: number, options?: WriteOptions): Promise<ObjectInfo> {
    return this.#withLock(ref, async (staging) => {
      checkWhole("The number of parts", count, 1, MAX_PARTS);
      await staging.stopWrites();
      const { size, checksum } = staging.measure(count);
      const sidecar = { key: ref.key, version: ref.id, checksum };
      try {
        await this.#bucket.adopt(staging.data, sidecar, () => staging.trim(count, size), options);
      } finally {
        if (!(await staging.isOpen())) await this.#remove(staging);
      }
      return { ...sidecar, size };
    });
  }

  abort(ref: UploadRef): Promise<void> {
    return this.#locks.run(ref.id, async () => {
      const staging = this.#find(ref);
      if (!staging) return;
      await staging.stopWrites();
      await rm(staging.data, { force: true });
      await this.#remove(staging);
      await syncDirectory(this.#layout.uploads);
    });
  }

  list(prefix: string): UploadRef[] {
    return [...this.#open.values()]
      .map(({ upload: { key, id } }) => ({ key, id }))
      .filter(({ key }) => key.startsWith(prefix))
      .sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
  }

  async close(): Promise<void> {
    await this.#locks.close();
    await Promise.all([...this.#open.values()].map((staging) => staging.stopWrites()));
  }

  #find({ key, id }: UploadRef): StagedUpload | undefined {
    const staging = this.#open.get(id);
    return staging?.upload.key === key ? staging : undefined;
  }

  #withLock<T>(ref: UploadRef, work: (staging: StagedUpload) => Promise<T>): Promise<T> {
    return this.#locks.run(ref.id, () => {
      const staging = this.#find(ref);
      if (!staging) throw new FirnError("not-found", `This upload of ${ref.key} was completed or aborted.`);
      return work(staging);
    });
  }

  #remove(staging: StagedUpload): Promise<void> {
    this.#open.delete(staging.upload.id);
    return rm(staging.directory, { recursive: true, force: true });
  }
}
