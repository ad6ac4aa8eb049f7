/** The header of a netCDF file of any kind, as it is stored with the file's metadata, and as CDL text. */

/** As `ncdump -k` names them. */
export type NetcdfFormat = "classic" | "64-bit offset" | "cdf5" | "netCDF-4" | "netCDF-4 classic model";

export interface NetcdfAttribute {
  name: string;
  /** As CDL names it: char, string, byte, ubyte, short, ushort, int, uint, int64, uint64, float or double. */
  type: string;
  /** One text for char. Numbers that JSON cannot hold (NaN, infinities, integers past 2^53) are text. */
  values: (string | number)[];
}

export interface NetcdfDimension {
  name: string;
  size: number;
  unlimited?: boolean;
}

interface NetcdfVariable {
  name: string;
  type: string;
  dimensions: string[];
  attributes: NetcdfAttribute[];
}

export interface NetcdfGroup {
  /** Empty for the root. */
  name: string;
  dimensions: NetcdfDimension[];
  variables: NetcdfVariable[];
  attributes: NetcdfAttribute[];
  groups: NetcdfGroup[];
}

export interface NetcdfHeader extends NetcdfGroup {
  format: NetcdfFormat;
}

const SUFFIXES: Record<string, string> = {
  byte: "b",
  ubyte: "UB",
  short: "s",
  ushort: "US",
  uint: "U",
  int64: "LL",
  uint64: "ULL",
  float: "f",
};
const DIGITS: Record<string, number> = { float: 7, double: 15 };
const ESCAPES: Record<string, string> = {
  "\b": "b",
  "\f": "f",
  "\n": "n",
  "\r": "r",
  "\t": "t",
  "\v": "v",
  "\\": "\\",
  "'": "'",
  '"': '"',
};

/** A number as ncdump prints it: a float to 7 digits and a double to 15. */
export function attributeNumber(type: string, value: number | bigint): string | number {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (!Number.isFinite(value)) return String(value);
  const rounded = DIGITS[type] ? Number(value.toPrecision(DIGITS[type])) : value;
  return Number.isFinite(rounded) ? rounded : value;
}

/** C's %g, always with a point. */
function real(value: number, digits: number): string {
  const [mantissa = "", power = ""] = value.toExponential(digits - 1).split("e");
  const exponent = Number(power);
  if (exponent >= -4 && exponent < digits) return Number.isInteger(value) ? `${value}.` : String(value);
  return `${mantissa.replace(/0+$/, "")}e${power[0]}${power.slice(1).padStart(2, "0")}`;
}

const escaped = (character: string): string =>
  `\\${ESCAPES[character] ?? character.charCodeAt(0).toString(8).padStart(3, "0")}`;

const cdlName = (name: string): string =>
  name.replace(/^\d|[ !"#$&'()*,:;<=>?[\\\]^`{|}~]/g, "\\$&").replace(/\p{Cc}/gu, escaped);

function cdlValue(type: string, value: string | number): string {
  if (type === "char" || type === "string") return `"${String(value).replace(/[\p{Cc}\\'"]/gu, escaped)}"`;
  const digits = DIGITS[type];
  return `${digits && typeof value === "number" ? real(value, digits) : value}${SUFFIXES[type] ?? ""}`;
}

function attributeLine(owner: string, { name, type, values }: NetcdfAttribute): string {
  const text = values.map((value) => cdlValue(type, value)).join(", ") || '""';
  return `\t\t${type === "string" ? "string " : ""}${cdlName(owner)}:${cdlName(name)} = ${text} ;`;
}

const section = (heading: string[], lines: string[]): string[] => (lines.length > 0 ? [...heading, ...lines] : []);

function groupLines(group: NetcdfGroup, scope: string): string[] {
  const dimensions = group.dimensions.map(
    ({ name, size, unlimited }) =>
      `\t${cdlName(name)} = ${unlimited ? `UNLIMITED ; // (${size} currently)` : `${size} ;`}`,
  );
  const variables = group.variables.flatMap(({ name, type, dimensions, attributes }) => [
    `\t${cdlName(type)} ${cdlName(name)}${dimensions.length > 0 ? `(${dimensions.map(cdlName).join(", ")})` : ""} ;`,
    ...attributes.map((attribute) => attributeLine(name, attribute)),
  ]);
  return [
    ...section(["dimensions:"], dimensions),
    ...section(["variables:"], variables),
    ...section(
      ["", `// ${scope} attributes:`],
      group.attributes.map((attribute) => attributeLine("", attribute)),
    ),
    ...group.groups.flatMap((inner) => [
      "",
      `group: ${cdlName(inner.name)} {`,
      ...[...groupLines(inner, "group"), `} // group ${cdlName(inner.name)}`].map((line) => line && `  ${line}`),
    ]),
  ];
}

/** Like `ncdump -h`, without the definitions of user-defined types. No control character of the file's gets through. */
export function renderCdl(header: NetcdfHeader, name = "file"): string {
  return [`netcdf ${cdlName(name)} {`, ...groupLines(header, "global"), "}", ""].join("\n");
}
