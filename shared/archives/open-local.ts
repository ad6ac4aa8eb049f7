import { stat } from "node:fs/promises";
import { FirnError } from "../errors.ts";
import { printable } from "../names/escape.ts";
import type { Archive, ArchiveBytes } from "./archive.ts";
import { isDmftarFolder, openDmftar } from "./dmftar/read.ts";
import { fileBytes } from "./file-bytes.ts";
import { openArchive } from "./open.ts";

export { isDmftarFolder };

/** Opens an archive on this machine's disk: a file, or a dmftar folder, whose `bytes` are its volumes end to end. */
export async function openLocalArchive(path: string): Promise<{ archive: Archive; bytes: ArchiveBytes }> {
  if (isDmftarFolder(path)) return openDmftar(path);
  const name = printable(path);
  const found = await stat(path);
  if (!found.isFile()) throw new FirnError("invalid", `${name} is neither a regular file nor a dmftar folder.`);
  const bytes = fileBytes(path, found.size);
  return { archive: await openArchive(bytes, name, { allFormats: true }), bytes };
}
