/** Tells from its first bytes and name whether a file has metadata to extract. It runs for every file, so it must be cheap. */

export const HEAD_BYTES = 8;

export const NETCDF = "application/x-netcdf";
export const HDF = "application/x-hdf";
export const PDF = "application/pdf";
export const JPEG = "image/jpeg";
export const TIFF = "image/tiff";

const SIGNATURES = Object.entries({
  "CDF\x01": NETCDF,
  "CDF\x02": NETCDF,
  "CDF\x05": NETCDF,
  "\x89HDF\r\n\x1a\n": HDF,
  "\xff\xd8\xff": JPEG,
  "II*\0": TIFF,
  "MM\0*": TIFF,
  "%PDF-": PDF,
}).map(([signature, mime]) => ({ bytes: [...Buffer.from(signature, "latin1")], mime }));

const README = /^(?:[^/]+\/)?readme(\.[^/]*)?$/i;

/** The type of a file with these first bytes. An empty file has none. */
export function recognise(head: number[], path: string): string | undefined {
  for (const { bytes, mime } of SIGNATURES) {
    if (bytes[0] === head[0] && bytes.every((byte, at) => byte === head[at])) return mime;
  }
  return head.length > 0 ? readmeType(path) : undefined;
}

/** The type of a README at this path, if one there counts as such. */
export function readmeType(path: string): string | undefined {
  const readme = README.exec(path);
  if (!readme) return undefined;
  return /\.(md|markdown)$/i.test(readme[1] ?? "") ? "text/markdown" : "text/plain";
}
