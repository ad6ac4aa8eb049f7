/** The header of a classic, 64-bit offset or CDF-5 file. netcdfjs reads no CDF-5, and wants the whole file in memory. */

import { FirnError } from "../../../shared/errors.ts";
import {
  attributeNumber,
  type NetcdfAttribute,
  type NetcdfFormat,
  type NetcdfHeader,
} from "../../../shared/metadata/netcdf-header.ts";
import { netcdfText } from "./netcdf-fields.ts";
import type { Source } from "./source.ts";

interface ValueType {
  name: string;
  width: number;
  read(bytes: Buffer, at: number): number | bigint;
}

/** In the order of their codes, from 1. */
const TYPES: ValueType[] = [
  { name: "byte", width: 1, read: (bytes, at) => bytes.readInt8(at) },
  { name: "char", width: 1, read: (bytes, at) => bytes.readUInt8(at) },
  { name: "short", width: 2, read: (bytes, at) => bytes.readInt16BE(at) },
  { name: "int", width: 4, read: (bytes, at) => bytes.readInt32BE(at) },
  { name: "float", width: 4, read: (bytes, at) => bytes.readFloatBE(at) },
  { name: "double", width: 8, read: (bytes, at) => bytes.readDoubleBE(at) },
  { name: "ubyte", width: 1, read: (bytes, at) => bytes.readUInt8(at) },
  { name: "ushort", width: 2, read: (bytes, at) => bytes.readUInt16BE(at) },
  { name: "uint", width: 4, read: (bytes, at) => bytes.readUInt32BE(at) },
  { name: "int64", width: 8, read: (bytes, at) => bytes.readBigInt64BE(at) },
  { name: "uint64", width: 8, read: (bytes, at) => bytes.readBigUInt64BE(at) },
];
const FORMATS: Record<number, NetcdfFormat> = { 1: "classic", 2: "64-bit offset", 5: "cdf5" };
/** The tags that start the header's three lists. */
const [DIMENSIONS, VARIABLES, ATTRIBUTES] = [10, 11, 12];

export function readClassic(source: Source): NetcdfHeader {
  let at = 0;
  const damaged = (what: string): never => {
    throw new FirnError("invalid", `The netCDF header ${what} at byte ${at}.`);
  };
  const take = (length: number): Buffer => {
    if (at + length > source.size) damaged("runs past the end of the file");
    const bytes = source.read(at, length);
    at += Math.ceil(length / 4) * 4;
    return bytes;
  };
  const version = take(4).readUInt8(3);
  const format = FORMATS[version] ?? damaged("has an unknown version");
  const word = (): number => take(4).readUInt32BE();
  const long = (): number => Number(take(8).readBigUInt64BE());
  const count = version === 5 ? long : word;
  const name = (): string => netcdfText(take(count() || damaged("has an empty name")));
  const type = (): ValueType => TYPES[word() - 1] ?? damaged("has an unknown type");
  const several = <T>(item: () => T, length = count()): T[] => {
    const items: T[] = [];
    while (items.length < length) items.push(item());
    return items;
  };
  const list = <T>(tag: number, item: () => T): T[] => {
    const [found, length] = [word(), count()];
    return found === tag || length === 0 ? several(item, length) : damaged("has an unknown list");
  };
  const attribute = (): NetcdfAttribute => {
    const called = name();
    const { name: kind, width, read } = type();
    const length = count();
    const bytes = take(length * width);
    const number = (_: unknown, index: number): string | number => attributeNumber(kind, read(bytes, index * width));
    return { name: called, type: kind, values: kind === "char" ? [netcdfText(bytes)] : Array.from({ length }, number) };
  };

  const stated = count();
  // All ones: the writer streamed the file, and did not know the number.
  const records = stated === (version === 5 ? 2 ** 64 : 2 ** 32 - 1) ? 0 : stated;
  const dimensions = list(DIMENSIONS, () => {
    const dimension = { name: name(), size: count() };
    return dimension.size === 0 ? { ...dimension, size: records, unlimited: true } : dimension;
  });
  const attributes = list(ATTRIBUTES, attribute);
  const variables = list(VARIABLES, () => {
    const variable = {
      name: name(),
      dimensions: several(() => dimensions[count()]?.name ?? damaged("names an unknown dimension")),
      attributes: list(ATTRIBUTES, attribute),
      type: type().name,
    };
    // The size of its data, and where that starts.
    take((version === 5 ? 8 : 4) + (version === 1 ? 4 : 8));
    return variable;
  });
  return { format, name: "", dimensions, variables, attributes, groups: [] };
}
