import { stat } from "node:fs/promises";
import type { Archive, ArchiveBytes } from "../../shared/archives/archive.ts";
import { openArchive } from "../../shared/archives/open.ts";
import { FirnError } from "../../shared/errors.ts";
import { printable } from "../../shared/names.ts";
import { isDmftarFolder, openDmftar } from "./dmftar.ts";
import { fileBytes } from "./file-bytes.ts";

export { isDmftarFolder };

/** Opens an archive file, or a dmftar folder, whose `bytes` are its volumes end to end. */
export async function openLocalArchive(path: string): Promise<{ archive: Archive; bytes: ArchiveBytes }> {
  if (isDmftarFolder(path)) return openDmftar(path);
  const name = printable(path);
  const found = await stat(path);
  if (!found.isFile()) throw new FirnError("invalid", `${name} is neither a regular file nor a dmftar folder.`);
  const bytes = fileBytes(path, found.size);
  return { archive: await openArchive(bytes, name), bytes };
}
