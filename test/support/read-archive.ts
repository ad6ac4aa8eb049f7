import type { Archive } from "../../shared/archives/archive.ts";
import { openArchive } from "../../shared/archives/open.ts";

/** Bytes that come in chunks of `step`, and count the requests made and those still open. */
export function bytesInMemory(buffer: Uint8Array, step = 1 << 16) {
  const bytes = {
    size: buffer.length,
    requests: 0,
    open: 0,
    async *read(offset: number, length: number) {
      if (offset < 0 || offset + length > buffer.length) throw new RangeError("A read is out of range.");
      bytes.requests++;
      bytes.open++;
      try {
        for (let at = offset; at < offset + length; at += step)
          yield buffer.subarray(at, Math.min(at + step, offset + length));
      } finally {
        bytes.open--;
      }
    },
  };
  return bytes;
}

export async function readMembers(archive: Archive) {
  const members = [];
  const oddities: string[] = [];
  for await (const { content, ...member } of archive.members((oddity) => oddities.push(oddity))) {
    const chunks = [];
    for await (const chunk of content()) chunks.push(chunk);
    members.push({ ...member, data: Buffer.concat(chunks) });
  }
  return { format: archive.format, members, oddities };
}

export async function readArchive(buffer: Uint8Array, step?: number) {
  return readMembers(await openArchive(bytesInMemory(buffer, step), "sample", { allFormats: true }));
}
