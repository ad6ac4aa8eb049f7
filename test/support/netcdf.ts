/** Writes the header of a classic netCDF file, from the format's specification. */

const TYPES = {
  byte: [1, 1, "writeInt8"],
  short: [3, 2, "writeInt16BE"],
  int: [4, 4, "writeInt32BE"],
  double: [6, 8, "writeDoubleBE"],
};

export function classicFile({ dimensions = [], attributes = [], variables = [] }, version = 1): Buffer {
  const word = (value, width = 4) => Buffer.from(value.toString(16).padStart(2 * width, "0"), "hex");
  const count = (value) => word(value, version === 5 ? 8 : 4);
  const padded = (bytes) => [bytes, Buffer.alloc(-bytes.length & 3)];
  const text = (value) => [count(Buffer.byteLength(value)), padded(Buffer.from(value))];
  const list = (tag, items, each) => [word(items.length ? tag : 0), count(items.length), items.map(each)];
  const attribute = ({ name, type, values }) => {
    if (type === "char") return [text(name), word(2), text(values[0])];
    const [code, width, write] = TYPES[type];
    const bytes = Buffer.alloc(width * values.length);
    for (const [at, value] of values.entries()) bytes[write](value, at * width);
    return [text(name), word(code), count(values.length), padded(bytes)];
  };
  const parts = [
    Buffer.from([67, 68, 70, version]),
    count(dimensions.find(({ unlimited }) => unlimited)?.size ?? 0),
    list(10, dimensions, ({ name, size, unlimited }) => [text(name), count(unlimited ? 0 : size)]),
    list(12, attributes, attribute),
    list(11, variables, (variable) => [
      text(variable.name),
      count(variable.dimensions.length),
      variable.dimensions.map((used) => count(dimensions.findIndex(({ name }) => name === used))),
      list(12, variable.attributes, attribute),
      word(TYPES[variable.type][0]),
      count(0),
      word(0, version === 1 ? 4 : 8),
    ]),
  ];
  return Buffer.concat(parts.flat(Infinity));
}

export const titled = (title: string): Buffer =>
  classicFile({ attributes: [{ name: "title", type: "char", values: [title] }] });
