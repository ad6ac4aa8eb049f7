/** Reads an HDF5 file's structure as netCDF-4 does: dimensions are scales, and its own bookkeeping is hidden. */

import { type Attribute, Dataset, Datatype, File, Group, type Metadata, ready } from "h5wasm";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import {
  attributeNumber,
  type NetcdfAttribute,
  type NetcdfDimension,
  type NetcdfGroup,
} from "../../../shared/metadata/netcdf-header.ts";
import { describeNetcdf, netcdfText } from "./netcdf-fields.ts";
import type { Source } from "./source.ts";

const hdf5 = await ready;
hdf5.activate_throwing_error_handler();

const [INTEGER, FLOAT, STRING] = [0, 1, 3];
const CLASSES: Record<number, string> = { 5: "opaque", 6: "compound", 7: "reference", 8: "enum", 9: "vlen" };
const INTEGERS: Record<number, string> = { 1: "byte", 2: "short", 4: "int", 8: "int64" };
const HIDDEN = /^(CLASS|NAME|(REFERENCE|DIMENSION)_LIST|_Netcdf4(Dimid|Coordinates)|_NCProperties|_nc3_strict)$/;
const ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable";
const MAX_DEPTH = 32;
const PATH = "/file";

const nameOf = ({ path }: { path: string }): string =>
  path.slice(path.lastIndexOf("/") + 1).replace(/^_nc4_non_coord_/, "");
const numbersIn = (attribute?: Attribute): number[] => [attribute?.json_value ?? []].flat().map(Number);
const isUnlimited = ({ metadata }: Dataset, axis: number): boolean => {
  const most = Number(metadata.maxshape?.[axis]);
  return most < 0 || most === 2 ** 32 - 1 || most > Number.MAX_SAFE_INTEGER;
};
const signatureOf = ({ type, size, compound_type, enum_type, vlen_type }: Metadata): string =>
  JSON.stringify([type, size, compound_type, enum_type, vlen_type]);

function plainType({ type, size, signed, vlen }: Metadata): string | undefined {
  if (type === INTEGER) return `${signed ? "" : "u"}${INTEGERS[size]}`;
  if (type === FLOAT) return size === 8 ? "double" : "float";
  if (type === STRING) return vlen ? "string" : "char";
  return undefined;
}

/** h5wasm takes text that is marked as ASCII for Latin-1, but netCDF stores UTF-8 there. */
function textsOf({ file_id, path, name, metadata, json_value }: Attribute): string[] {
  const { size, total_size: count, vlen, cset } = metadata;
  if (vlen)
    return [json_value].flat().map((text) => (cset ? String(text) : netcdfText(Buffer.from(String(text), "latin1"))));
  const start = hdf5._malloc(size * count);
  if (!start) throw new Error("It needs too much memory.");
  hdf5.get_attribute_data(file_id, path, name, BigInt(start));
  const texts = Array.from({ length: count }, (_, at) =>
    netcdfText(hdf5.HEAPU8.subarray(start + at * size, start + (at + 1) * size)),
  );
  hdf5._free(start);
  return texts;
}

class HeaderReader {
  /** The attributes of types that a header cannot show. */
  readonly skipped: string[] = [];
  readonly #scales = new Map<string, NetcdfDimension>();
  readonly #numbered = new Map<number, NetcdfDimension>();
  readonly #types = new Map<string, string>();
  #phonies = 0;

  group(group: Group, depth = 0): NetcdfGroup {
    if (depth > MAX_DEPTH) throw new Error(`Its groups are nested more than ${MAX_DEPTH} deep.`);
    const members = group.keys().flatMap((name) => {
      const kind = group.get_type(name);
      return kind === hdf5.H5G_LINK || kind === hdf5.H5G_UDLINK ? [] : [group.get(name)];
    });
    for (const member of members)
      if (member instanceof Datatype) this.#types.set(signatureOf(member.metadata), nameOf(member));
    const datasets = members
      .filter((member) => member instanceof Dataset)
      .map((dataset) => ({ dataset, attrs: dataset.attrs }));
    const dimensions = datasets
      .filter(({ attrs }) => attrs.CLASS?.json_value === "DIMENSION_SCALE")
      .map(({ dataset, attrs }) => ({ dataset, id: numbersIn(attrs._Netcdf4Dimid)[0] }))
      .sort((a, b) => (a.id ?? 0) - (b.id ?? 0))
      .map(({ dataset, id }) => {
        const dimension = {
          name: nameOf(dataset),
          size: dataset.shape?.[0] ?? 0,
          ...(isUnlimited(dataset, 0) && { unlimited: true }),
        };
        this.#scales.set(dataset.path, dimension);
        this.#numbered.set(id ?? this.#numbered.size, dimension);
        return dimension;
      });
    const groups = members.filter((member) => member instanceof Group).map((inner) => this.group(inner, depth + 1));
    const variables = datasets
      .filter(({ attrs }) => !String(attrs.NAME?.json_value).startsWith(ONLY_A_DIMENSION))
      .map(({ dataset, attrs }) => {
        const { metadata } = dataset;
        return {
          name: nameOf(dataset),
          type: plainType(metadata) ?? this.#types.get(signatureOf(metadata)) ?? CLASSES[metadata.type] ?? "opaque",
          dimensions: this.#axes(dataset, numbersIn(attrs._Netcdf4Coordinates), dimensions),
          attributes: this.#attributes(attrs),
        };
      });
    return { name: nameOf(group), dimensions, variables, attributes: this.#attributes(group.attrs), groups };
  }

  /** An axis with no scale takes a dimension of its size from the group, or adds one to it. */
  #axes(dataset: Dataset, ids: number[], inGroup: NetcdfDimension[]): string[] {
    const axes: NetcdfDimension[] = [];
    for (const [axis, size] of (dataset.shape ?? []).entries()) {
      const unlimited = isUnlimited(dataset, axis);
      let dimension =
        (axis === 0 ? this.#scales.get(dataset.path) : undefined) ??
        this.#numbered.get(ids[axis] ?? -1) ??
        this.#scales.get(dataset.get_attached_scales(axis)[0] ?? "") ??
        inGroup.find((other) => other.size === size && !other.unlimited === !unlimited && !axes.includes(other));
      if (!dimension) {
        dimension = { name: `phony_dim_${this.#scales.size + this.#phonies}`, size, ...(unlimited && { unlimited }) };
        this.#phonies++;
        inGroup.push(dimension);
      }
      if (dimension.unlimited) dimension.size = Math.max(dimension.size, size);
      axes.push(dimension);
    }
    return axes.map(({ name }) => name);
  }

  #attributes(attrs: Record<string, Attribute>): NetcdfAttribute[] {
    return Object.entries(attrs).flatMap(([name, attribute]): NetcdfAttribute[] => {
      if (HIDDEN.test(name)) return [];
      const { metadata } = attribute;
      const type = plainType(metadata);
      if (!type) {
        this.skipped.push(name);
        return [];
      }
      if (!metadata.shape || metadata.total_size === 0) return [{ name, type, values: type === "char" ? [""] : [] }];
      if (metadata.type === STRING)
        return [{ name, type: metadata.shape.length > 0 ? "string" : type, values: textsOf(attribute) }];
      const value = attribute.value as number | bigint | Iterable<number | bigint>;
      const numbers = typeof value === "object" ? [...value] : [value];
      return [{ name, type, values: numbers.map((number) => attributeNumber(type, number)) }];
    });
  }
}

interface FileNode {
  usedBytes: number;
  stream_ops: object;
}

/** Puts a file into Emscripten's file system whose bytes are fetched when HDF5 reads them. */
function mount(source: Source): void {
  hdf5.FS.writeFile(PATH, "");
  const node = hdf5.FS.lookupPath(PATH, {}).node as unknown as FileNode;
  node.usedBytes = source.size;
  node.stream_ops = {
    ...node.stream_ops,
    read(_stream: unknown, heap: Int8Array, at: number, length: number, position: number): number {
      const bytes = source.read(position, length);
      heap.set(bytes, at);
      return bytes.length;
    },
  };
}

/** After a failure the library's state is unknown, and the thread must not be used again. */
export function readHdf5(source: Source): Extracted {
  mount(source);
  try {
    const file = new File(PATH, "r");
    const reader = new HeaderReader();
    const format = "_nc3_strict" in file.attrs ? "netCDF-4 classic model" : "netCDF-4";
    const extracted = describeNetcdf({ format, ...reader.group(file) });
    file.close();
    hdf5.FS.unlink(PATH);
    if (reader.skipped.length === 0) return extracted;
    const names = [...new Set(reader.skipped)].join(", ").slice(0, 200);
    return { ...extracted, note: `Attributes of user-defined types are left out: ${names}.` };
  } catch (error) {
    // HDF5 reports its whole call stack, with the cause last.
    const cause = [...String((error as Error).message).matchAll(/#\d+: .*\(\): (.*)/g)].at(-1)?.[1];
    throw cause ? new Error(`HDF5 says: ${cause}.`) : error;
  }
}
