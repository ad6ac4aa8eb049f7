/** A 7z header, after 7zFormat.txt in the LZMA SDK. A block is what that calls a folder: members compressed as one. */

import { damaged } from "../cursor.ts";
import { Fields, HEADER } from "./fields.ts";

export const ID = {
  end: 0,
  header: 1,
  archiveProperties: 2,
  mainStreams: 4,
  files: 5,
  packInfo: 6,
  unpackInfo: 7,
  subStreams: 8,
  size: 9,
  crc: 10,
  folder: 11,
  unpackSize: 12,
  streamCounts: 13,
  emptyStream: 14,
  emptyFile: 15,
  anti: 16,
  names: 17,
  mtime: 20,
  attributes: 21,
  encodedHeader: 23,
};
export const SIGNATURE_BYTES = 32;
const MAX_CODERS = 64;

export interface Coder {
  /** In hex. */
  method: string;
  properties: Uint8Array;
  /** Of its output. */
  size: number;
}

export interface Block {
  /** As the header lists them. */
  coders: Coder[];
  /** In the order to run them. Only right if each coder has one input. */
  chain: Coder[];
  inputs: number;
  start: number;
  packedSize: number;
  crc?: number;
}

/** A member's bytes in the output of its block. */
export interface Stream {
  block: Block;
  offset: number;
  size: number;
  crc: number | undefined;
}

export interface ListedFile {
  name: string | undefined;
  stream: Stream | undefined;
  directory: boolean;
  /** It says that an update deletes this name. */
  anti: boolean;
  ticks: bigint | undefined;
  attributes: number;
}

const times = <T>(count: number, read: () => T): T[] => Array.from({ length: count }, read);

function readBlock(fields: Fields): Block {
  const count = fields.count();
  if (count === 0 || count > MAX_CODERS) throw damaged(HEADER);
  let inputs = 0;
  const coders = times(count, (): Coder => {
    const flags = fields.byte();
    const method = Buffer.from(fields.bytes(flags & 0x0f)).toString("hex");
    inputs += flags & 0x10 ? fields.count() : 1;
    if (flags & 0x10) fields.expect(1);
    return { method, properties: fields.bytes(flags & 0x20 ? fields.number() : 0), size: 0 };
  });
  const fedBy = new Map(times(count - 1, () => [fields.number(), fields.number()] as const));
  inputs -= count - 1;
  if (inputs < 1 || inputs > MAX_CODERS) throw damaged(HEADER);
  if (inputs > 1) times(inputs, () => fields.number());
  const feeders = [...fedBy.values()];
  const chain: Coder[] = [];
  let index = coders.findIndex((_, at) => !feeders.includes(at));
  for (let coder = coders[index]; coder && !chain.includes(coder); coder = coders[index]) {
    chain.unshift(coder);
    index = fedBy.get(index) ?? -1;
  }
  return { coders, chain, inputs, start: 0, packedSize: 0 };
}

function readBlocks(fields: Fields): Block[] {
  if (!fields.has(ID.packInfo)) return [];
  let start = SIGNATURE_BYTES + fields.number();
  const packedCount = fields.count();
  fields.expect(ID.size);
  const packedSizes = times(packedCount, () => fields.number());
  if (fields.has(ID.crc)) fields.crcs(packedCount);
  for (const id of [ID.end, ID.unpackInfo, ID.folder]) fields.expect(id);
  const count = fields.count();
  fields.expect(0);
  const blocks = times(count, () => readBlock(fields));
  fields.expect(ID.unpackSize);
  for (const block of blocks) for (const coder of block.coders) coder.size = fields.number();
  const crcs = fields.has(ID.crc) ? fields.crcs(count) : [];
  fields.expect(ID.end);
  let used = 0;
  for (const [index, block] of blocks.entries()) {
    const packedSize = packedSizes.slice(used, used + block.inputs).reduce((sum, size) => sum + size, 0);
    Object.assign(block, { start, packedSize, crc: crcs[index] });
    start += packedSize;
    used += block.inputs;
  }
  if (used !== packedCount) throw damaged(HEADER);
  return blocks;
}

export function readStreams(fields: Fields): Stream[] {
  const blocks = readBlocks(fields);
  const divided = fields.has(ID.subStreams);
  const counts = divided && fields.has(ID.streamCounts) ? blocks.map(() => fields.count()) : [];
  if (counts.some((count) => count > 1)) fields.expect(ID.size);
  else if (divided) fields.has(ID.size);
  const streams = blocks.flatMap((block, index) => {
    const count = counts[index] ?? 1;
    const total = block.chain.at(-1)?.size ?? 0;
    let reached = 0;
    return Array.from({ length: count }, (_, at): Stream => {
      const offset = reached;
      reached = at < count - 1 ? offset + fields.number() : total;
      if (reached > total) throw damaged(HEADER);
      return { block, offset, size: reached - offset, crc: count === 1 ? block.crc : undefined };
    });
  });
  const unknown = streams.filter(({ crc }) => crc === undefined);
  const crcs = divided && fields.has(ID.crc) ? fields.crcs(unknown.length) : [];
  for (const [index, stream] of unknown.entries()) stream.crc = crcs[index];
  if (divided) fields.expect(ID.end);
  fields.expect(ID.end);
  return streams;
}

/** Reads what follows the id of a plain header. */
export function readFiles(fields: Fields): ListedFile[] {
  if (fields.has(ID.archiveProperties)) while (fields.byte() !== ID.end) fields.bytes(fields.number());
  const streams = fields.has(ID.mainStreams) ? readStreams(fields) : [];
  const listed = fields.has(ID.files);
  const count = listed ? fields.count() : 0;
  const columns = new Map<number, Fields>();
  while (listed && !fields.has(ID.end)) columns.set(fields.byte(), new Fields(fields.bytes(fields.number())));
  fields.expect(ID.end);

  const values = <T>(id: number, read: (column: Fields) => T): (T | undefined)[] => {
    const column = columns.get(id);
    if (!column) return [];
    const present = column.present(count);
    column.expect(0);
    return present.map((there) => (there ? read(column) : undefined));
  };
  const empty = columns.get(ID.emptyStream)?.bits(count) ?? [];
  const emptyCount = empty.filter(Boolean).length;
  if (count - emptyCount !== streams.length) throw damaged(HEADER);
  const [emptyFile, anti] = [ID.emptyFile, ID.anti].map((id) => columns.get(id)?.bits(emptyCount));
  columns.get(ID.names)?.expect(0);
  const names = Buffer.from(columns.get(ID.names)?.bytes() ?? [])
    .toString("utf16le")
    .split("\0", count);
  const ticks = values(ID.mtime, (column) => column.uint64());
  const attributes = values(ID.attributes, (column) => column.uint32());
  let stored = 0;
  return Array.from({ length: count }, (_, at) => {
    const amongEmpty = empty[at] ? at - stored : -1;
    return {
      name: names[at] || undefined,
      stream: empty[at] ? undefined : streams[stored++],
      directory: amongEmpty >= 0 && !emptyFile?.[amongEmpty],
      anti: anti?.[amongEmpty] ?? false,
      ticks: ticks[at],
      attributes: attributes[at] ?? 0,
    };
  });
}
