/** Adapts a pack to TreeWriter, which needs listed entries and a source of their bytes. */

import type { ListedEntry } from "../../shared/api/files.ts";
import { FirnError, systemCode } from "../../shared/errors.ts";
import type { PlacedEntry } from "../../shared/format/listings.ts";
import { Destination } from "../destination/destination.ts";
import type { ByteSource, IncomingFile } from "../destination/incoming-file.ts";
import type { Plan } from "../destination/plan.ts";
import { Report } from "../destination/report.ts";
import { TreeWriter } from "../destination/tree-writer.ts";
import { reasonOf } from "../source/roots.ts";
import type { Pack } from "./read.ts";
import { VolumeReader } from "./volume-reader.ts";

export interface ExtractOptions {
  directory?: string;
  overwrite?: boolean;
  verbose?: boolean;
}

/** As if the entries were those of a package `name` in the folder "/". */
export async function* asListed(
  name: string,
  batches: AsyncIterable<PlacedEntry[]> | Iterable<PlacedEntry[]>,
): AsyncGenerator<ListedEntry[]> {
  for await (const batch of batches) {
    yield batch.map(({ path, type, size, mode, mtime, uid, gid, sha256 = null, target, link, volume, offset }) => {
      const location = volume === undefined || offset === undefined ? undefined : { package: name, volume, offset };
      return {
        path: `/${path}`,
        member: path,
        package: name,
        state: "online",
        type,
        size,
        mode,
        mtime,
        uid,
        gid,
        sha256,
        target,
        link,
        location,
      };
    });
  }
}

async function feed(pack: Pack, reader: VolumeReader, file: IncomingFile): Promise<void> {
  const { location, size } = file.item;
  const volume = pack.volumes[(location?.volume ?? 0) - 1];
  if (!location || !volume) throw new FirnError("internal", `The pack does not say where ${file.item.path} is.`);
  const copyRest = async (): Promise<void> => {
    for (const bytes of reader.read(volume, location.offset + file.received, location.offset + size))
      await file.write(Buffer.from(bytes));
  };
  try {
    // A resumed file that proves wrong is copied once more from its start, since the part from the earlier run may be
    // at fault. Otherwise a second read of the same disk would not help.
    if (file.received > 0) await copyRest();
    if (file.state === "incomplete") await copyRest();
  } catch (error) {
    if (error instanceof FirnError || ["ENOSPC", "EDQUOT"].includes(systemCode(error) ?? "")) throw error;
    file.fail(new FirnError("mismatch", `cannot be read from ${volume.file}: ${reasonOf(error)}.`));
  }
  if (file.state === "incomplete")
    file.fail(new FirnError("mismatch", `is damaged in ${volume.file}, and was not written.`));
}

export function fromPack(pack: Pack): ByteSource {
  return async (files) => {
    const reader = new VolumeReader();
    try {
      for (const file of files) await feed(pack, reader, file);
    } finally {
      reader.close();
    }
  };
}

/** Fails if any entry did not come back. Returns how many files were left out because they are cold. */
export async function extractPlan(plan: Plan, bytes: ByteSource, options: ExtractOptions): Promise<number> {
  const { directory = ".", overwrite = false, verbose = false } = options;
  if (directory === "") throw new FirnError("invalid", 'The directory after -C is empty. Write "." for this one.');
  const report = new Report(plan.totals.bytes, verbose);
  await new TreeWriter(plan, bytes, new Destination(directory, overwrite), report).run();
  report.close(directory);
  return report.cold.files;
}
