/** The size and the EXIF tags of a JPEG or TIFF image, read from its first bytes. */

import exifr from "exifr";
import { messageOf } from "../../../shared/errors.ts";
import { KiB } from "../../../shared/limits.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import { JPEG } from "../../deposit/verification/recognise.ts";
import { plainFields } from "./plain-fields.ts";
import type { Source } from "./source.ts";

const NEARBY_BYTES = 512 * KiB;
/** The JPEG markers from 0xc0 to 0xcf start a frame header, except these. */
const NOT_FRAMES = [0xc4, 0xc8, 0xcc];

interface ImageHeader {
  bytes: Uint8Array;
  size?: { Width: number; Height: number };
}

/** The bytes up to the frame header, which has the true size. exifr knows only the size that EXIF states. */
function jpegHead(source: Source): ImageHeader {
  for (let at = 2; ; ) {
    const segment = source.read(at, 9);
    if (segment.length < 9 || segment[0] !== 0xff) throw new Error(`The JPEG is damaged at byte ${at}.`);
    const marker = segment.readUInt8(1);
    if (marker >> 4 === 0xc && !NOT_FRAMES.includes(marker)) {
      const size = { Width: segment.readUInt16BE(7), Height: segment.readUInt16BE(5) };
      return { bytes: new Uint8Array(source.read(0, at + KiB)), size };
    }
    at += marker === 0xff ? 1 : 2 + segment.readUInt16BE(2);
  }
}

/** The start of the file and what lies around its first directory, in their places. The zeros between take no memory. */
function tiffHead(source: Source): ImageHeader {
  const start = source.read(0, NEARBY_BYTES);
  const directory = start[0] === 0x49 ? start.readUInt32LE(4) : start.readUInt32BE(4);
  if (directory >= source.size) throw new Error("The TIFF's first directory lies past the end of the file.");
  const bytes = new Uint8Array(Math.min(directory + NEARBY_BYTES, source.size));
  const from = Math.max(directory - NEARBY_BYTES, 0);
  bytes.set(start);
  bytes.set(source.read(from, bytes.length - from), from);
  return { bytes };
}

/** Decodes Windows's XP tags, and writes times as ISO 8601. EXIF's times have no zone, and are given none. */
function readableValue(name: string, value: unknown): unknown {
  if (name.startsWith("XP") && value instanceof Uint8Array) return Buffer.from(value).toString("utf16le");
  return typeof value === "string" ? value.replace(/^(\d{4}):(\d\d):(\d\d) (?=\d\d:)/, "$1-$2-$3T") : value;
}

export async function readImage(source: Source, mime: string): Promise<Extracted> {
  const { bytes, size } = mime === JPEG ? jpegHead(source) : tiffHead(source);
  let found: Record<string, unknown>;
  try {
    found = (await exifr.parse(bytes, { reviveValues: false })) ?? {};
  } catch (error) {
    return { fields: plainFields("image", { ...size }), note: `Its EXIF could not be read: ${messageOf(error)}` };
  }
  const { errors, latitude, longitude, ImageWidth, ImageHeight, ...rest } = found;
  const tags = Object.entries(rest).filter(([name]) => !/^\d|^(Strip|Tile)(Offsets|ByteCounts)$/.test(name));
  const fields = plainFields("image", {
    ...(size ?? { Width: ImageWidth, Height: ImageHeight }),
    ...Object.fromEntries(tags.map(([name, value]) => [name, readableValue(name, value)])),
    Producer: rest.Software,
    GPSLatitude: latitude,
    GPSLongitude: longitude,
  });
  return errors ? { fields, note: "Some of its EXIF could not be read." } : { fields };
}
