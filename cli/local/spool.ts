import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FirnError, messageOf } from "../../shared/errors.ts";

const RECORDS_PER_BLOCK = 512;

/** An append-only list, kept in an unlinked temporary file, so that memory does not grow with a package. */
export class Spool<T> {
  #file: number | undefined;
  readonly #blockEnds: number[] = [];
  #tail: T[] = [];

  get length(): number {
    return this.#blockEnds.length * RECORDS_PER_BLOCK + this.#tail.length;
  }

  /** The record is stored as JSON, so it may hold only JSON values. Do not change it afterwards. */
  push(record: T): void {
    this.#tail.push(record);
    if (this.#tail.length === RECORDS_PER_BLOCK) this.#writeBlock();
  }

  /** The records from `start` up to but not including `end`, a few hundred at a time. */
  *read(start = 0, end = this.length): Generator<T[]> {
    for (let block = Math.floor(start / RECORDS_PER_BLOCK); block * RECORDS_PER_BLOCK < end; block++) {
      const base = block * RECORDS_PER_BLOCK;
      yield this.#block(block).slice(Math.max(start - base, 0), end - base);
    }
  }

  *readBackwards(): Generator<T[]> {
    for (let block = this.#blockEnds.length; block >= 0; block--) yield this.#block(block).toReversed();
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  #block(block: number): T[] {
    const end = this.#blockEnds[block];
    if (end === undefined || this.#file === undefined) return this.#tail;
    const start = this.#blockEnds[block - 1] ?? 0;
    const bytes = Buffer.allocUnsafe(end - start);
    return JSON.parse(bytes.toString("utf8", 0, readSync(this.#file, bytes, 0, bytes.length, start)));
  }

  #writeBlock(): void {
    const bytes = Buffer.from(JSON.stringify(this.#tail));
    const start = this.#blockEnds.at(-1) ?? 0;
    try {
      if (this.#file === undefined) {
        const path = join(tmpdir(), `firn-${randomUUID()}`);
        this.#file = openSync(path, "wx+", 0o600);
        unlinkSync(path);
      }
      for (let at = 0; at < bytes.length; ) at += writeSync(this.#file, bytes, at, bytes.length - at, start + at);
    } catch (cause) {
      const advice = "Set TMPDIR to a folder with room for about 500 bytes a file.";
      throw new FirnError("disk-full", `Cannot keep the file list in ${tmpdir()}: ${messageOf(cause)}\n${advice}`, {
        cause,
      });
    }
    this.#blockEnds.push(start + bytes.length);
    this.#tail = [];
  }
}
