import { closeSync, constants, ftruncateSync, lstatSync, openSync, type PathLike, rmSync, writeSync } from "node:fs";
import type { Hasher } from "../../shared/checksums/sha256.ts";
import { FirnError } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { newHasher } from "../local/hasher.ts";
import { plainAttributes, setFileAttributes } from "./attributes.ts";
import { hashContent } from "./content.ts";
import type { Destination } from "./destination.ts";
import type { Item } from "./plan.ts";
import type { Report } from "./report.ts";
import type { SecondWriter } from "./second-writer.ts";
import { WriteBehind } from "./write-behind.ts";

/** A smaller file is fetched again from its start, which saves looking on disk for a partial copy of each one. */
const MIN_RESUMABLE_BYTES = MiB;
const MIN_WRITE_BEHIND_BYTES = 4 * MiB;
const MAX_TRIES = 3;

interface Open {
  file: number;
  hasher: Hasher;
  behind?: WriteBehind;
}

/** Where bytes come from. */
export interface ByteSource {
  /** Writes the bytes of each file, starting at its `received`. Returns when no file is "incomplete" any more. */
  (files: IncomingFile[]): Promise<void>;
  /** For a source with cold files: those of them that no recall would bring, each with the error that says so. */
  lossesAmong?(items: Item[]): Promise<Map<Item, FirnError>>;
}

/**
 * A file that is being written. It has a temporary name until its SHA-256 is right. A failure goes to the report, and
 * is thrown only if it would fail every other file too, as a full disk does.
 */
export class IncomingFile {
  readonly item: Item;
  /** How many leading bytes are here. Goes back to 0 when the whole proves wrong, and is to be tried again. */
  received = 0;
  state: "incomplete" | "handed over" | "published" | "failed" | "cold" = "incomplete";
  readonly #destination: Destination;
  readonly #report: Report;
  readonly #temporary: PathLike;
  #open: Open | undefined;
  #tries = 0;
  #second: SecondWriter | undefined;
  /**
   * Set once SecondWriter has the file. Resolves when it is published or has failed, to any error that must be thrown.
   */
  handedOver: Promise<unknown> | undefined;

  constructor(item: Item, destination: Destination, report: Report, second?: SecondWriter) {
    this.#second = second;
    this.item = item;
    this.#destination = destination;
    this.#report = report;
    this.#temporary = destination.onDisk(destination.temporaryOutput(item));
  }

  /**
   * Resumes a partial file of an earlier run. Finishes at once if that is already complete, or if the file is empty.
   */
  begin(): void {
    try {
      if (this.item.size >= MIN_RESUMABLE_BYTES) this.#resume();
      if (this.received === this.item.size) void this.write(new Uint8Array());
    } catch (error) {
      this.fail(error);
    }
  }

  /** Appends bytes, which the caller must not reuse. Wait for the promise, if there is one, before the next call. */
  write(bytes: Uint8Array): Promise<void> | undefined {
    if (this.state !== "incomplete") return undefined;
    const isHandedOver = this.#handOver(bytes);
    if (isHandedOver) return undefined;
    try {
      this.#open ??= {
        file: this.#destination.createAfresh(this.#temporary, (path) => openSync(path, "wx", 0o600)),
        hasher: newHasher(),
      };
      const open = this.#open;
      if (this.item.size >= MIN_WRITE_BEHIND_BYTES && bytes.length > 0) return this.#writeBehind(open, bytes);
      for (let at = 0; at < bytes.length; )
        at += writeSync(open.file, bytes, at, bytes.length - at, this.received + at);
      this.#afterWrite(open, bytes);
    } catch (error) {
      this.fail(error);
    }
    return undefined;
  }

  fail(error: unknown): void {
    if (this.state !== "incomplete") return;
    this.#report.failed(this.item, error);
    this.state = "failed";
    const wasOpen = this.#close();
    if (wasOpen) rmSync(this.#temporary, { force: true });
  }

  /** Gives up for now, because its volume cannot be read. */
  postpone(): void {
    if (this.state !== "incomplete") return;
    this.state = "cold";
    this.#setReceived(0);
  }

  /** Ends the work on a file that is incomplete, and keeps what the next run can use. */
  async suspend(): Promise<void> {
    await this.handedOver;
    const open = this.#open;
    await open?.behind?.flush().catch(() => undefined);
    if (open) open.behind = undefined;
    const wasOpen = this.#close();
    if (wasOpen && this.item.size < MIN_RESUMABLE_BYTES) rmSync(this.#temporary, { force: true });
  }

  /**
   * Gives the file to SecondWriter if it is small, came in one piece and has the right SHA-256, and returns whether it
   * did. If that thread cannot write it, it is written here after all.
   */
  #handOver(bytes: Uint8Array): boolean {
    const { item } = this;
    const second = this.#second;
    const temporary = this.#temporary;
    if (
      !second?.hasRoom ||
      this.#open ||
      bytes.length !== item.size ||
      item.size === 0 ||
      item.size >= MIN_RESUMABLE_BYTES
    )
      return false;
    const path = this.#destination.onDisk(item.output);
    const attributes = plainAttributes(item);
    if (!attributes || typeof path !== "string" || typeof temporary !== "string") return false;
    if (newHasher().hex(bytes) !== item.sha256) return false;
    this.state = "handed over";
    this.#second = undefined;
    const settle = (written: boolean): unknown => {
      this.state = written ? "published" : "incomplete";
      if (!written) return this.write(bytes);
      this.#setReceived(item.size);
      return this.#report.done(item, "fetched");
    };
    this.handedOver = second
      .write({ temporary, path, ...attributes }, bytes)
      .then(settle)
      .catch((error) => error);
    return true;
  }

  async #writeBehind(open: Open, bytes: Uint8Array): Promise<void> {
    try {
      open.behind ??= new WriteBehind(open.file, this.received);
      await open.behind.add(bytes);
      if (this.received + bytes.length === this.item.size) {
        await open.behind.flush();
        open.behind = undefined;
      }
      this.#afterWrite(open, bytes);
    } catch (error) {
      this.fail(error);
    }
  }

  #afterWrite({ file, hasher }: Open, bytes: Uint8Array): void {
    this.#setReceived(this.received + bytes.length);
    if (this.received < this.item.size) hasher.update(bytes);
    else this.#finish(file, hasher.hex(bytes));
  }

  #resume(): void {
    const left = lstatSync(this.#temporary, { throwIfNoEntry: false });
    // Writing to a file with a second name would change that one too.
    if (!left?.isFile() || left.nlink > 1 || left.size > this.item.size || (left.mode & 0o600) !== 0o600) return;
    this.#open = { file: openSync(this.#temporary, constants.O_RDWR | constants.O_NOFOLLOW), hasher: newHasher() };
    this.#setReceived(hashContent(this.#open.file, this.#open.hasher));
  }

  #finish(file: number, sha256: string): void {
    this.#tries++;
    if (sha256 === this.item.sha256) {
      setFileAttributes(file, this.item);
      this.#close();
      this.#destination.publish(this.#temporary, this.item);
      this.state = "published";
      this.#report.done(this.item, "fetched");
    } else if (this.#tries < MAX_TRIES && this.item.size > 0) {
      ftruncateSync(file);
      this.#open = { file, hasher: newHasher() };
      this.#setReceived(0);
    } else {
      const cause = `came with the wrong SHA-256 ${MAX_TRIES} times, and was not written.`;
      throw new FirnError(
        "mismatch",
        `${cause} The stored copy may be damaged: keep any other copy, and run \`firn verify\` on it.`,
      );
    }
  }

  #setReceived(received: number): void {
    this.#report.progress.add(received - this.received);
    this.received = received;
  }

  #close(): boolean {
    const open = this.#open;
    this.#open = undefined;
    // A pending write still uses the descriptor. If it were closed now, another file could get its number.
    if (open?.behind)
      void open.behind
        .flush()
        .catch(() => undefined)
        .then(() => closeSync(open.file));
    else if (open) closeSync(open.file);
    return open !== undefined;
  }
}
