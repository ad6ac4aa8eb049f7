import { type BigIntStats, closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { FirnError, systemCode } from "../../shared/errors.ts";
import { KiB, MiB } from "../../shared/limits.ts";
import type { OpenFile, Source, SourceEntry } from "../../shared/upload/source.ts";
import { newHasher } from "../local/hasher.ts";
import { toDisk } from "../local/paths.ts";
import { Spool } from "../local/spool.ts";
import { diskPath, type Roots, reasonOf } from "./roots.ts";

export interface LocalEntry extends SourceEntry {
  /** For a file: see stampOf. */
  stamp?: string;
}

/** Differs whenever a file's content may: a program can put the mtime back, but not the ctime. */
export function stampOf(stats: BigIntStats): string {
  return `${stats.ctimeNs}:${stats.ino}:${stats.size}:${stats.mtimeNs}`;
}

export function changedAtMs(stamp: string): number {
  return Number.parseInt(stamp, 10) / 1e6;
}

/** A link or a FIFO may have taken a file's place since the scan. It must be neither followed nor waited for. */
const OPEN_FLAGS = constants.O_RDONLY | (constants.O_NOFOLLOW ?? 0) | (constants.O_NONBLOCK ?? 0);
const BYTES_BETWEEN_PAUSES = MiB;
/** Each file counts as this many bytes more towards the next pause, so that a run of tiny files pauses too. */
const OPEN_COST_BYTES = 4 * KiB;

/** Reads with synchronous calls, which cost a fraction of the others, and pauses now and then to let requests move. */
export function localSource(roots: Roots): Source<LocalEntry> {
  let sincePause = 0;
  const pauseAfter = (bytes: number): Promise<void> | undefined => {
    sincePause += bytes;
    if (sincePause < BYTES_BETWEEN_PAUSES) return undefined;
    sincePause = 0;
    return setImmediate();
  };

  const open = ({ path, stamp }: LocalEntry): OpenFile => {
    const disk = diskPath(roots, path);
    const changed = (how = "changed while it was read"): FirnError =>
      new FirnError("source-changed", `${disk} ${how}.`, { facts: { path } });
    const attempt = <T>(call: () => T): T => {
      try {
        return call();
      } catch (cause) {
        const code = systemCode(cause);
        if (code === "ENOENT" || code === "ENOTDIR") throw changed("vanished before it was read");
        if (code === "ELOOP" || code === "EISDIR" || code === "ESPIPE") throw changed();
        throw new FirnError("invalid", `Cannot read ${disk}: ${reasonOf(cause)}.`, { facts: { path }, cause });
      }
    };
    const file = attempt(() => openSync(toDisk(disk), OPEN_FLAGS));
    return {
      read(into, position) {
        for (let at = 0; at < into.length; ) {
          const count = attempt(() => readSync(file, into, at, into.length - at, position + at));
          if (count === 0) throw changed();
          at += count;
        }
        return pauseAfter(into.length);
      },
      confirm() {
        if (stampOf(attempt(() => fstatSync(file, { bigint: true }))) !== stamp) throw changed();
        return pauseAfter(OPEN_COST_BYTES);
      },
      close: () => closeSync(file),
    };
  };

  return { open, newHasher, newList: () => new Spool() };
}
