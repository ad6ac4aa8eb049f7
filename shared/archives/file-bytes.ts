import { open } from "node:fs/promises";
import { FirnError } from "../errors.ts";
import { MiB } from "../limits.ts";
import { printable } from "../names/escape.ts";
import type { ArchiveBytes } from "./archive.ts";

/** Each read opens the file for itself, so there is nothing to close. */
export function fileBytes(path: string, size: number): ArchiveBytes {
  return {
    size,
    async *read(offset, length) {
      const file = await open(path);
      try {
        for (let at = offset; at < offset + length; ) {
          const chunk = Buffer.allocUnsafeSlow(Math.min(MiB, offset + length - at));
          const { bytesRead } = await file.read(chunk, 0, chunk.length, at);
          if (bytesRead === 0) throw new FirnError("source-changed", `${printable(path)} shrank while it was read.`);
          at += bytesRead;
          yield new Uint8Array(chunk.buffer, 0, bytesRead);
        }
      } finally {
        await file.close();
      }
    },
  };
}

/** Several sources end to end, each without its bytes before `from`. */
export function joinBytes(parts: { bytes: ArchiveBytes; from: number }[]): ArchiveBytes {
  return {
    size: parts.reduce((sum, { bytes, from }) => sum + bytes.size - from, 0),
    async *read(offset, length) {
      let start = 0;
      for (const { bytes, from } of parts) {
        const end = start + bytes.size - from;
        const [first, last] = [Math.max(offset, start), Math.min(offset + length, end)];
        if (first < last) yield* bytes.read(from + first - start, last - first);
        start = end;
      }
    },
  };
}
