import { createHash } from "node:crypto";
import { type FileHandle, readdir, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import type { Part } from "../../../shared/api/uploads.ts";
import { FirnError } from "../../../shared/errors.ts";
import { MIN_PART_BYTES, MiB } from "../../../shared/limits.ts";
import { compositeChecksum } from "../object-checks.ts";
import type { Multipart } from "../object-store.ts";
import { ifPresent, readJson, syncDirectory, withFile, writeAt, writeNewFile } from "./disk.ts";

const PART_RECORD = /^part-(\d+)-(\d+)-([0-9a-f]{64})$/;

/** Checks a body against what was declared, and writes it if given a place. No byte lands beyond the part's size. */
async function receive(body: Readable, part: Part, place?: { file: FileHandle; offset: number }): Promise<void> {
  const hash = createHash("sha256");
  let gathered: Uint8Array[] = [];
  let received = 0;
  let written = 0;
  // A failure must leave the connection whole, to carry the answer.
  for await (const chunk of body.iterator({ destroyOnReturn: false })) {
    received += chunk.length;
    if (received > part.size) break;
    hash.update(chunk);
    if (!place) continue;
    gathered.push(chunk);
    if (received - written < MiB && received < part.size) continue;
    await writeAt(place.file, gathered, place.offset + written);
    gathered = [];
    written = received;
  }
  if (received !== part.size) {
    throw new FirnError("invalid", `Part ${part.number} does not have the ${part.size} bytes that were declared.`);
  }
  if (hash.digest("hex") !== part.sha256) {
    throw new FirnError("mismatch", `Part ${part.number} does not have the SHA-256 that was declared.`);
  }
}

/**
 * The folder of one open upload: `upload.json`; `data`, with each part at its final offset; and an empty file
 * `part-<number>-<size>-<sha256>` for each part, which exists only while all those bytes are synced in `data`.
 * The upload is open for as long as `data` is there.
 */
export class StagedUpload {
  readonly upload: Multipart;
  readonly directory: string;
  readonly data: string;
  readonly #parts = new Map<number, Part>();
  /** The newest write of each part. It ends after all earlier ones. */
  readonly #writes = new Map<number, { body: Readable; ended: Promise<void> }>();
  readonly #cut = new WeakSet<Readable>();

  constructor(directory: string, upload: Multipart) {
    this.upload = upload;
    this.directory = directory;
    this.data = join(directory, "data");
  }

  static async fill(directory: string, upload: Multipart): Promise<void> {
    await Promise.all([
      writeNewFile(join(directory, "upload.json"), `${JSON.stringify(upload)}\n`),
      writeNewFile(join(directory, "data"), ""),
    ]);
    await syncDirectory(directory);
  }

  /** Undefined for what is left of a completed or aborted upload. */
  static async load(directory: string): Promise<StagedUpload | undefined> {
    const upload = await readJson<Multipart>(join(directory, "upload.json"));
    const staging = upload && new StagedUpload(directory, upload);
    if (!staging || !(await staging.isOpen())) return undefined;
    for (const name of await readdir(directory)) {
      const [, number, size, sha256] = PART_RECORD.exec(name) ?? [];
      if (sha256) staging.#parts.set(Number(number), { number: Number(number), size: Number(size), sha256 });
    }
    return staging;
  }

  async isOpen(): Promise<boolean> {
    return (await ifPresent(stat(this.data))) !== undefined;
  }

  parts(): Part[] {
    return [...this.#parts.values()].map((part) => ({ ...part })).sort((a, b) => a.number - b.number);
  }

  /** Cuts off an earlier write of the same part, which may have stalled, and starts when that has ended. */
  write(part: Part, body: Readable): Promise<void> {
    const result = this.#cutOff(part.number)
      .then(() => this.#write(part, body))
      .catch((cause) => {
        if (!this.#cut.has(body)) throw cause;
        throw new FirnError("unavailable", `Part ${part.number} was cut off by a later request.`, { cause });
      });
    const forget = (): void => {
      if (this.#writes.get(part.number)?.body === body) this.#writes.delete(part.number);
    };
    this.#writes.set(part.number, { body, ended: result.then(forget, forget) });
    return result;
  }

  /** Once this resolves, no write that was started can touch the file. */
  async stopWrites(): Promise<void> {
    await Promise.all([...this.#writes.keys()].map((number) => this.#cutOff(number)));
  }

  /** The size of parts 1 to `count` together, and their composite checksum in S3's form. */
  measure(count: number): { size: number; checksum: string } {
    const { key, partSize } = this.upload;
    const parts: Part[] = [];
    let size = 0;
    for (let number = 1; number <= count; number++) {
      const part = this.#parts.get(number);
      if (!part) throw new FirnError("invalid", `Part ${number} of ${key} has not arrived. Send it, then complete.`);
      if (number < count && (part.size !== partSize || part.size < MIN_PART_BYTES)) {
        throw new FirnError(
          "invalid",
          `Part ${number} of ${key} has ${part.size} bytes. Each but the last must have the upload's part size ` +
            `(${partSize}), and at least ${MIN_PART_BYTES}.`,
        );
      }
      parts.push(part);
      size += part.size;
    }
    return { size, checksum: compositeChecksum(parts) };
  }

  /** Cuts away all that follows the first `count` parts, which have `size` bytes. */
  async trim(count: number, size: number): Promise<void> {
    await this.#drop(this.parts().filter((part) => part.number > count));
    await withFile(this.data, "r+", async (file) => {
      if ((await file.stat()).size === size) return;
      await file.truncate(size);
      await file.datasync();
    });
  }

  async #cutOff(number: number): Promise<void> {
    const write = this.#writes.get(number);
    if (!write) return;
    this.#cut.add(write.body);
    write.body.destroy();
    await write.ended;
  }

  async #write(part: Part, body: Readable): Promise<void> {
    if (body.destroyed) throw new FirnError("unavailable", `The sender of part ${part.number} has gone.`);
    const earlier = this.#parts.get(part.number);
    if (earlier?.sha256 === part.sha256 && earlier.size === part.size) await receive(body, part);
    else {
      if (earlier) await this.#drop([earlier]);
      await withFile(this.data, "r+", async (file) => {
        await receive(body, part, { file, offset: (part.number - 1) * this.upload.partSize });
        await file.datasync();
      });
      await writeFile(this.#record(part), "");
      // Known from now on, even if the sync fails, so that no later write can leave this record behind.
      this.#parts.set(part.number, part);
    }
    await syncDirectory(this.directory);
  }

  async #drop(parts: Part[]): Promise<void> {
    if (parts.length === 0) return;
    for (const part of parts) await rm(this.#record(part), { force: true });
    await syncDirectory(this.directory);
    for (const part of parts) this.#parts.delete(part.number);
  }

  #record({ number, size, sha256 }: Part): string {
    return join(this.directory, `part-${number}-${size}-${sha256}`);
  }
}
