/** One file as a plain download, for clients that know nothing of volumes. */

import { FirnError } from "../../shared/errors.ts";
import { printable } from "../../shared/names.ts";
import { nameOf, pathProblem } from "../../shared/paths.ts";
import type { Caller } from "../access/policy.ts";
import { locationOf, type StoredEntry } from "../format/stored-entry.ts";
import type { Service } from "../service.ts";
import { URL_SECONDS } from "../stores/object-store.ts";
import { copyOf } from "./copies.ts";
import { readableVolumes } from "./downloads.ts";
import { readablePackage } from "./heads.ts";
import type { VerifiedVolume } from "./records.ts";
import { TocReader } from "./toc.ts";
import { volumeIn } from "./volumes.ts";

export interface FileRef {
  package: string;
  /** Inside the package. */
  path: string;
}

/** Fails unless the caller can download the file now. An empty file has no volume. */
export async function downloadableFile(
  service: Service,
  caller: Caller,
  { package: id, path }: FileRef,
): Promise<{ entry: StoredEntry; stored?: { volume: VerifiedVolume; offset: number } }> {
  const pack = await readablePackage(service.table, caller, id);
  const entry = pathProblem(path) ? undefined : await new TocReader(service.table, pack.toc).find(path);
  if (entry?.type !== "file")
    throw new FirnError("not-found", `There is no file ${printable(path)} in the package ${pack.id}.`);
  const at = locationOf(pack.id, entry);
  if (!at || entry.size === 0) return { entry };
  const volume = volumeIn(await readableVolumes(service, pack, [at]), at);
  if (volume.damage) {
    const advice = "`firn get` checks each file, and fetches those that are whole.";
    throw new FirnError("mismatch", `${path} is in a volume that failed a check. ${advice}`);
  }
  return { entry, stored: { volume, offset: at.offset } };
}

/**
 * A short-lived URL that serves exactly this file, as an attachment and with any Range, to a GET with no token.
 * It starts with "/" if it is on the service's own origin.
 */
export async function signFileUrl(service: Service, caller: Caller, file: FileRef): Promise<string> {
  const { entry, stored } = await downloadableFile(service, caller, file);
  const source = stored && {
    object: { key: stored.volume.key, version: stored.volume.version },
    range: { offset: stored.offset, length: entry.size },
  };
  const { key, version } = stored?.volume.kind === "file" ? stored.volume : await copyOf(service, { ...entry, source });
  return (await service.objects.signRead({ key, version }, { seconds: URL_SECONDS, saveAs: nameOf(entry.path) })).url;
}
