/** Reads files.jsonl.gz a gzip member at a time, so that a reader can go on later from a byte offset. */

import { crc32, inflateRawSync } from "node:zlib";
import { FirnError, messageOf, systemCode } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";

/** Deflate, with none of the header's optional fields: all that `encodeEntries` writes. */
const MAGIC = Buffer.from([0x1f, 0x8b, 8, 0]);
const HEADER_BYTES = 10;
const TRAILER_BYTES = 8;
/** Several times the largest member that Firn writes. */
const MAX_MEMBER_BYTES = 64 * MiB;

export interface Member {
  content: Buffer;
  /** Its compressed length. */
  length: number;
}

/** What zlib returns when it is asked for `info`, which its typings leave out. */
interface Inflated {
  buffer: Buffer;
  engine: { bytesWritten: number };
}

const broken = (reason: string): FirnError => new FirnError("mismatch", `It cannot be unpacked: ${reason}.`);

/** Undefined if the member does not end within these bytes. */
function firstMember(bytes: Buffer): Member | undefined {
  if (bytes.length < HEADER_BYTES + TRAILER_BYTES) return undefined;
  if (!bytes.subarray(0, MAGIC.length).equals(MAGIC)) throw broken("a gzip header is not as Firn writes it");
  let inflated: Inflated;
  try {
    const options = { info: true, maxOutputLength: MAX_MEMBER_BYTES };
    inflated = inflateRawSync(bytes.subarray(HEADER_BYTES), options) as unknown as Inflated;
  } catch (error) {
    if (systemCode(error) === "Z_BUF_ERROR") return undefined;
    throw broken(messageOf(error));
  }
  const content = inflated.buffer;
  const trailer = HEADER_BYTES + inflated.engine.bytesWritten;
  if (bytes.length < trailer + TRAILER_BYTES) return undefined;
  if (bytes.readUInt32LE(trailer) !== crc32(content) || bytes.readUInt32LE(trailer + 4) !== content.length)
    throw broken("a checksum is wrong");
  return { content, length: trailer + TRAILER_BYTES };
}

/** The chunks must start at a member. Damage is a `mismatch`. (zlib's streams do not tell where a member ends.) */
export async function* gzipMembers(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Member> {
  let held = Buffer.alloc(0);
  for await (const chunk of chunks) {
    held = Buffer.concat([held, chunk]);
    for (let member = firstMember(held); member; member = firstMember(held)) {
      held = held.subarray(member.length);
      yield member;
    }
    if (held.length > MAX_MEMBER_BYTES) throw broken("a gzip member does not end");
  }
  if (held.length > 0) throw broken("it is cut short");
}
