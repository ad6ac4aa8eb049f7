/** One file as a plain download, for clients that know nothing of volumes. */

import { hash } from "node:crypto";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import { printable } from "../../../shared/names/escape.ts";
import { nameOf, pathProblem } from "../../../shared/names/paths.ts";
import { filePath } from "../../../shared/urls/file-urls.ts";
import { readWhole } from "../../stores/documents.ts";
import { URL_SECONDS } from "../../stores/object-store.ts";
import type { Caller } from "../access/policy.ts";
import { isSameSignature, signatureOf } from "../access/signing.ts";
import { locationOf, type StoredEntry } from "../format/stored-entry.ts";
import { readablePackage } from "../packages/heads.ts";
import type { VerifiedVolume } from "../packages/records.ts";
import { TocReader } from "../packages/toc.ts";
import { volumeIn } from "../packages/volumes.ts";
import type { Service } from "../service.ts";
import { copyOf } from "./copies.ts";
import { readableVolumes } from "./ranges.ts";

/** The service itself answers with a tar member up to this size. In base64 that fits the 6 MB that Lambda may return. */
const MAX_SERVED_BYTES = 4 * MiB;

export interface FileRef {
  package: string;
  /** Inside the package. */
  path: string;
}

interface Downloadable {
  entry: StoredEntry;
  /** An empty file has no volume. */
  stored?: { volume: VerifiedVolume; offset: number };
}

/** Fails unless the caller can download the file now. */
export async function downloadableFile(
  service: Service,
  caller: Caller,
  { package: id, path }: FileRef,
): Promise<Downloadable> {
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

const linkSignature = (service: Service, file: FileRef, expires: string): Promise<string> =>
  signatureOf(service, ["file link 1", file.package, file.path, expires]);

/** Fails unless the query is one that signFileUrl gave for this file, and has not expired. */
export async function checkFileLink(service: Service, file: FileRef, query: URLSearchParams): Promise<void> {
  const expires = query.get("expires") ?? "";
  const isGenuine = isSameSignature(query.get("signature") ?? "", await linkSignature(service, file, expires));
  if (isGenuine && Number(expires) * 1000 > service.now()) return;
  const problem = isGenuine ? "has expired" : "is not valid";
  throw new FirnError("forbidden", `This link ${problem}. Ask for the same address without what follows the "?".`);
}

/** The whole of a small file, checked against its SHA-256. */
export async function readSmallFile({ objects }: Service, { entry, stored }: Downloadable): Promise<Buffer> {
  const range = stored && { offset: stored.offset, length: entry.size };
  const reading = stored ? readWhole(objects, stored.volume, range) : Promise.resolve(Buffer.alloc(0));
  const bytes = await reading.catch((error) => {
    if (!hasCode(error, "not-found")) throw error;
    // A 404 would tell the caller that the file was never archived.
    const problem = `The volume that holds ${printable(entry.path)} is missing from the store.`;
    throw new FirnError("mismatch", `${problem} Run \`firn verify\` on its package.`);
  });
  if (hash("sha256", bytes) === entry.sha256) return bytes;
  throw new FirnError(
    "mismatch",
    `The stored bytes of ${printable(entry.path)} do not match its SHA-256. Run \`firn verify\` on its package.`,
  );
}

/**
 * A short-lived URL that serves exactly this file, as an attachment and with any Range, to a GET with no token.
 * It starts with "/" if it is on the service's own origin.
 */
export async function signFileUrl(service: Service, caller: Caller, file: FileRef): Promise<string> {
  const { entry, stored } = await downloadableFile(service, caller, file);
  if (!stored || (stored.volume.kind === "tar" && entry.size <= MAX_SERVED_BYTES)) {
    const expires = String(Math.floor(service.now() / 1000) + URL_SECONDS);
    const signature = await linkSignature(service, file, expires);
    return `${filePath(file.package, file.path)}?${new URLSearchParams({ expires, signature })}`;
  }
  const source = {
    object: { key: stored.volume.key, version: stored.volume.version },
    range: { offset: stored.offset, length: entry.size },
  };
  const { key, version } =
    stored.volume.kind === "file" ? stored.volume : await copyOf(service, caller, { ...entry, source });
  return (await service.objects.signRead({ key, version }, { seconds: URL_SECONDS, saveAs: nameOf(entry.path) })).url;
}
