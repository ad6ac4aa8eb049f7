/** Turns a netCDF header, of either format, into the fields that can be searched. */

import { isUtf8 } from "node:buffer";
import type { Extracted, Fields, Scalar } from "../../../shared/metadata/fields.ts";
import type { NetcdfGroup, NetcdfHeader } from "../../../shared/metadata/netcdf-header.ts";
import { decodeText } from "../../../shared/text/decode.ts";

/** netCDF does not say how its text is encoded, and C programs often store the zeros that end it. */
export function netcdfText(bytes: Uint8Array): string {
  const text = bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
  return decodeText(text, isUtf8(text) ? "utf-8" : "windows-1252");
}

const groupsIn = (group: NetcdfGroup): NetcdfGroup[] => [group, ...group.groups.flatMap(groupsIn)];

export function describeNetcdf(header: NetcdfHeader): Extracted {
  const groups = groupsIn(header);
  const variables = groups.flatMap((group) => group.variables);
  const attributes = variables.flatMap((variable) => variable.attributes);
  const valuesOf = (wanted: string): Scalar[] =>
    attributes.flatMap(({ name, values }) => (name === wanted ? values : []));
  const lists = {
    Var_Name: variables.map(({ name }) => name),
    Var_Std_Name: valuesOf("standard_name"),
    Var_Long_Name: valuesOf("long_name"),
    Var_Units: valuesOf("units"),
    Dim_Name: groups.flatMap((group) => group.dimensions.map(({ name }) => name)),
  };
  const fields: Fields = { "netcdf_header.Format": header.format };
  for (const [name, values] of Object.entries(lists)) {
    if (values.length > 0) fields[`netcdf_header.${name}`] = [...new Set(values)];
  }
  // Field names ignore case, so `history` and `History` are one field with both values.
  const globals = new Map<string, { name: string; values: Scalar[] }>();
  for (const { name, values } of header.attributes) {
    const same = globals.get(name.toLowerCase());
    globals.set(name.toLowerCase(), { name: same?.name ?? name, values: [...(same?.values ?? []), ...values] });
  }
  for (const { name, values } of globals.values()) {
    const field = `netcdf.${name.replace(/^[a-z]/, (first) => first.toUpperCase())}`;
    fields[field] = values.length > 1 ? values : (values[0] ?? "");
  }
  return { fields, header };
}
