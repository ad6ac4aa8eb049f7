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
const CODER_FLAG = { methodBytes: 0x0f, severalInputs: 0x10, hasProperties: 0x20 };
/** The byte that says that data follows here, and not in another stream. 7-Zip writes no other. */
const NOT_EXTERNAL = 0;

/** One step of decoding: a compression method, a filter or a cipher. */
export interface Coder {
  /** The method's id, in hex. */
  method: string;
  properties: Uint8Array;
  /** The size of its output. */
  size: number;
}

export interface Block {
  /** As the header lists them. */
  coders: Coder[];
  /** In the order to run them. Only right if each coder has one input. */
  chain: Coder[];
  /** How many packed streams it reads. */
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
  /** An "anti" item has no content: it marks a name that an update deletes. */
  anti: boolean;
  /** The modification time, as a Windows FILETIME. */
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
    const method = Buffer.from(fields.bytes(flags & CODER_FLAG.methodBytes)).toString("hex");
    if (flags & CODER_FLAG.severalInputs) {
      inputs += fields.count();
      // The number of outputs.
      fields.expect(1);
    } else inputs++;
    return { method, properties: fields.bytes(flags & CODER_FLAG.hasProperties ? fields.number() : 0), size: 0 };
  });
  // Pairs of an input and the coder whose output feeds it. The coder that feeds none is the last to run.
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
  let start = SIGNATURE_BYTES + fields.number();
  const packedCount = fields.count();
  fields.expect(ID.size);
  const packedSizes = times(packedCount, () => fields.number());
  fields.optional(ID.crc, () => fields.crcs(packedCount));
  for (const id of [ID.end, ID.unpackInfo, ID.folder]) fields.expect(id);
  const count = fields.count();
  fields.expect(NOT_EXTERNAL);
  const blocks = times(count, () => readBlock(fields));
  fields.expect(ID.unpackSize);
  for (const block of blocks) for (const coder of block.coders) coder.size = fields.number();
  const crcs = fields.optional(ID.crc, () => fields.crcs(count)) ?? [];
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

/** A block's whole output, as the content of one member. */
const wholeStream = (block: Block): Stream => ({
  block,
  offset: 0,
  size: block.chain.at(-1)?.size ?? 0,
  crc: block.crc,
});

/** Reads how each block's output is divided among members. */
function readSubStreams(fields: Fields, blocks: Block[]): Stream[] {
  const counts = fields.optional(ID.streamCounts, () => blocks.map(() => fields.count())) ?? [];
  if (counts.some((count) => count > 1) || fields.nextIs(ID.size)) fields.expect(ID.size);
  const streams = blocks.flatMap((block, index) => {
    const count = counts[index] ?? 1;
    const total = wholeStream(block).size;
    let reached = 0;
    return Array.from({ length: count }, (_, at): Stream => {
      const offset = reached;
      reached = at < count - 1 ? offset + fields.number() : total;
      if (reached > total) throw damaged(HEADER);
      return { block, offset, size: reached - offset, crc: count === 1 ? block.crc : undefined };
    });
  });
  const unknown = streams.filter(({ crc }) => crc === undefined);
  const crcs = fields.optional(ID.crc, () => fields.crcs(unknown.length)) ?? [];
  for (const [index, stream] of unknown.entries()) stream.crc = crcs[index];
  fields.expect(ID.end);
  return streams;
}

export function readStreams(fields: Fields): Stream[] {
  const blocks = fields.optional(ID.packInfo, () => readBlocks(fields)) ?? [];
  const streams = fields.optional(ID.subStreams, () => readSubStreams(fields, blocks)) ?? blocks.map(wholeStream);
  fields.expect(ID.end);
  return streams;
}

/** Reads a list of properties, each an id, a length and bytes, up to its end mark. */
function readProperties(fields: Fields): Map<number, Fields> {
  const properties = new Map<number, Fields>();
  for (let id = fields.byte(); id !== ID.end; id = fields.byte()) {
    const length = fields.number();
    properties.set(id, new Fields(fields.bytes(length)));
  }
  return properties;
}

/** Reads what follows the id of an uncompressed header. It has a column for each property of the files. */
export function readFiles(fields: Fields): ListedFile[] {
  fields.optional(ID.archiveProperties, () => readProperties(fields));
  const streams = fields.optional(ID.mainStreams, () => readStreams(fields)) ?? [];
  const list = fields.optional(ID.files, () => ({ count: fields.count(), columns: readProperties(fields) }));
  const { count, columns } = list ?? { count: 0, columns: new Map<number, Fields>() };
  fields.expect(ID.end);

  const values = <T>(id: number, read: (column: Fields) => T): (T | undefined)[] => {
    const column = columns.get(id);
    if (!column) return [];
    const present = column.present(count);
    column.expect(NOT_EXTERNAL);
    return present.map((there) => (there ? read(column) : undefined));
  };
  const empty = columns.get(ID.emptyStream)?.bits(count) ?? [];
  const emptyCount = empty.filter(Boolean).length;
  if (count - emptyCount !== streams.length) throw damaged(HEADER);
  const [emptyFile, anti] = [ID.emptyFile, ID.anti].map((id) => columns.get(id)?.bits(emptyCount));
  columns.get(ID.names)?.expect(NOT_EXTERNAL);
  const names = Buffer.from(columns.get(ID.names)?.bytes() ?? [])
    .toString("utf16le")
    .split("\0", count);
  const ticks = values(ID.mtime, (column) => column.uint64());
  const attributes = values(ID.attributes, (column) => column.uint32());
  let stored = 0;
  return Array.from({ length: count }, (_, at) => {
    // The columns emptyFile and anti have a bit only for each file that has no stream.
    const emptyIndex = empty[at] ? at - stored : -1;
    return {
      name: names[at] || undefined,
      stream: empty[at] ? undefined : streams[stored++],
      directory: emptyIndex >= 0 && !emptyFile?.[emptyIndex],
      anti: anti?.[emptyIndex] ?? false,
      ticks: ticks[at],
      attributes: attributes[at] ?? 0,
    };
  });
}
