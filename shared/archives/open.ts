/** The way in to every reader: tells an archive's format from its content, and opens it. */

import { FirnError } from "../errors.ts";
import type { Archive, ArchiveBytes, OpenOptions } from "./archive.ts";
import { readRange } from "./cursor.ts";
import { FORMATS } from "./formats.ts";
import { HEAD_BYTES, hasUstarMagic, openPlainTar, startsAsTar } from "./tar/open.ts";

/** Fails as `invalid` for what it cannot read. `name` is for messages, and must be safe to show. */
export async function openArchive(bytes: ArchiveBytes, name: string, options: OpenOptions = {}): Promise<Archive> {
  const refusal = (why: string): FirnError => new FirnError("invalid", `${name} ${why}`);
  const head = await readRange(bytes, 0, HEAD_BYTES);
  // Tar is tried first, since it starts with a file name, which can look like any magic.
  if (startsAsTar(head)) return openPlainTar(bytes);

  const start = String.fromCharCode(...head.subarray(0, 8));
  const format = FORMATS.find(({ magic }) => start.startsWith(magic));
  if (format) {
    if (!format.open) {
      throw refusal(`is in the ${format.name} format, which Firn does not unpack. Extract it, and archive the folder.`);
    }
    if (!format.onService && !options.allFormats) {
      throw refusal(`is in the ${format.name} format, which the service does not unpack. Use firn import.`);
    }
    return format.open(bytes, name, options);
  }

  if (hasUstarMagic(head)) throw refusal("is a tar whose first header is damaged.");
  if (bytes.size === 0) throw refusal("is empty.");
  const { openZipWithoutMagic } = await import("./zip/open.ts");
  const zip = await openZipWithoutMagic(bytes, name, options);
  if (!zip) throw refusal("is not an archive that Firn knows. Store it as it is with firn archive.");
  return zip;
}
