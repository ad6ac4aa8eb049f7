/** The volumes of an unfinished upload, up to the start of their verification. */

import type { SignedRequest } from "../../../shared/api/files.ts";
import type { CompleteVolume, OpenVolume, Part, UploadVolume } from "../../../shared/api/uploads.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { MAX_VOLUMES } from "../../../shared/limits.ts";
import { volumeKey } from "../../core/format/keys.ts";
import { type OpenedVolume, type UploadRecord, type VolumeRecord, volumeRowKey } from "../../core/packages/records.ts";
import { removeUnsealed } from "../../core/removal/remove.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { compositeChecksum } from "../../stores/object-checks.ts";
import { type Multipart, URL_SECONDS } from "../../stores/object-store.ts";
import { getRow, LOST_RACE, type Row, randomName, remove, unchanged, untilWon, upsert } from "../../stores/rows.ts";
import { chargeWrites } from "../quotas/quotas.ts";
import { rejectVolume } from "../verification/reject.ts";
import { startVerifying } from "../verification/verify-volume.ts";
import { openSession, type UploadCall } from "./uploads.ts";

export interface VolumeCall extends UploadCall {
  number: number;
}

export function describeUploadVolume(volume: VolumeRecord): UploadVolume {
  const { number, kind, partSize, first, state } = volume;
  const content = state === "verifying" || state === "verified" ? { size: volume.size, sha256: volume.sha256 } : {};
  return {
    number,
    kind,
    partSize,
    first,
    state,
    ...content,
    failure: state === "rejected" ? volume.failure : undefined,
  };
}

const chargeName = ({ number }: VolumeCall): string => `volume#${number}`;

function readUploadAndVolume(
  service: Service,
  call: VolumeCall,
): Promise<[Row<UploadRecord>, Row<VolumeRecord> | undefined]> {
  return Promise.all([openSession(service.table, call), getRow(service.table, volumeRowKey(call.id, call.number))]);
}

function mustBeOpen(call: VolumeCall, row: Row<VolumeRecord> | undefined): asserts row is Row<OpenedVolume> {
  if (!row) throw new FirnError("not-found", `Volume ${call.number} of ${call.id} has not been opened.`);
  if (row.value.state !== "open") {
    throw new FirnError(
      "conflict",
      `Volume ${call.number} of ${call.id} is ${row.value.state}. Open it again to send it anew.`,
    );
  }
}

/** Undefined if the object store has dropped the multipart upload, as S3's lifecycle rule does with old ones. */
export function partsOf(service: Service, volume: Pick<OpenedVolume, "multipart">): Promise<Part[] | undefined> {
  return service.objects.listParts(volume.multipart).catch((error) => {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  });
}

/**
 * An object at a new volume's key was left by an upload that the table does not know, and must not be taken for this one.
 * False if the upload or the volume's row has changed, since the object may then be a rival request's.
 */
async function removeLeftover(
  service: Service,
  upload: Row<UploadRecord>,
  key: string,
  number: number,
  row: Row<VolumeRecord> | undefined,
): Promise<boolean> {
  const { id } = upload.value;
  const object = await service.objects.head({ key });
  if (!object) return true;
  const sameRow = row ? unchanged(row) : { check: volumeRowKey(id, number), expect: null };
  if (!(await service.table.transact([unchanged(upload), sameRow]))) return false;
  await removeUnsealed(service, id, [object]);
  return true;
}

export function openVolume(service: Service, call: VolumeCall, request: OpenVolume): Promise<VolumeRecord> {
  const { number } = call;
  if (number > MAX_VOLUMES) {
    throw new FirnError(
      "too-large",
      `A package has at most ${MAX_VOLUMES} volumes. Archive the source in several parts.`,
    );
  }
  return untilWon(async () => {
    const [upload, found] = await readUploadAndVolume(service, call);
    const old = found?.value;
    const sameShape = old?.state === "open" && old.kind === request.kind && old.partSize === request.partSize;
    const kept = sameShape && (await partsOf(service, old)) ? old : undefined;
    const row = found && !kept ? await rejectVolume(service, found, { conditions: [unchanged(upload)] }) : found;
    if (found && !row) return LOST_RACE;
    const charges = await chargeWrites(service.table, upload.value, chargeName(call), kept ? "raise" : "set", {
      volumes: 1,
    });
    const key = volumeKey(upload.value.id, { number, kind: request.kind });
    if (!kept && !(await removeLeftover(service, upload, key, number, row))) return LOST_RACE;
    const multipart = kept?.multipart ?? (await service.objects.createMultipart(key, request.partSize));
    const attempt = kept?.attempt ?? randomName();
    const volume: VolumeRecord = {
      ...request,
      number,
      state: "open",
      attempt,
      multipart,
      updatedAt: timestamp(service),
    };
    if (
      await service.table.transact([unchanged(upload), upsert(volumeRowKey(call.id, number), row, volume), ...charges])
    )
      return volume;
    if (!kept) await service.objects.abortMultipart(multipart);
    return LOST_RACE;
  });
}

export function discardVolume(service: Service, call: VolumeCall): Promise<void> {
  return untilWon(async () => {
    const [upload, row] = await readUploadAndVolume(service, call);
    if (!row) return undefined;
    const rejected = await rejectVolume(service, row, { conditions: [unchanged(upload)] });
    if (!rejected) return LOST_RACE;
    const refunds = await chargeWrites(service.table, upload.value, chargeName(call), "set", {});
    return (await service.table.transact([remove(rejected), ...refunds])) ? undefined : LOST_RACE;
  });
}

export async function arrivedParts(service: Service, call: VolumeCall): Promise<Part[]> {
  const [, row] = await readUploadAndVolume(service, call);
  mustBeOpen(call, row);
  return (await partsOf(service, row.value)) ?? [];
}

/** Where the furthest of these parts ends. No part is larger than the part size, so the volume holds no more than that. */
function endOfParts(parts: Part[], partSize: number): number {
  const oversized = parts.find((part) => part.size > partSize);
  if (oversized) {
    throw new FirnError(
      "invalid",
      `Part ${oversized.number} is larger than the volume's part size of ${partSize} bytes.`,
    );
  }
  return Math.max(...parts.map((part) => (part.number - 1) * partSize + part.size));
}

/** Charges parts before they are stored, and gives where they go. */
export async function admitParts(service: Service, call: VolumeCall, parts: Part[]): Promise<Multipart> {
  const { table } = service;
  const { multipart } = await untilWon(async () => {
    const [upload, row] = await readUploadAndVolume(service, call);
    mustBeOpen(call, row);
    const stored = endOfParts(parts, row.value.multipart.partSize);
    const charges = await chargeWrites(table, upload.value, chargeName(call), "raise", { stored });
    const paid = charges.length === 0 || (await table.transact([...charges, unchanged(upload), unchanged(row)]));
    return paid ? row.value : LOST_RACE;
  });
  return multipart;
}

export async function signParts(service: Service, call: VolumeCall, parts: Part[]): Promise<SignedRequest[]> {
  const multipart = await admitParts(service, call, parts);
  return Promise.all(parts.map((part) => service.objects.signPart(multipart, part, URL_SECONDS)));
}

export function checkParts(
  call: Pick<VolumeCall, "id" | "number">,
  parts: Part[],
  size: number,
  partSize: number,
): void {
  const sizes = new Map(parts.map((part) => [part.number, part.size]));
  for (let number = 1; number === 1 || (number - 1) * partSize < size; number++) {
    const expected = Math.min(partSize, size - (number - 1) * partSize);
    if (sizes.get(number) === expected) continue;
    const found = sizes.has(number) ? `has ${sizes.get(number)} bytes instead of ${expected}` : "has not arrived";
    throw new FirnError(
      "conflict",
      `Part ${number} of volume ${call.number} of ${call.id} ${found}. Send it, then complete again.`,
    );
  }
}

/** Starts the job that joins the parts and reads the volume back. Safe to repeat. */
export function completeVolume(service: Service, call: VolumeCall, content: CompleteVolume): Promise<VolumeRecord> {
  return untilWon(async () => {
    const [upload, row] = await readUploadAndVolume(service, call);
    const known = row?.value;
    // A rejection is reported by the seal, which can name the files.
    if (known?.state === "rejected" && known.failure) return known;
    if (known && "size" in known && known.size === content.size && (content.sha256 ?? known.sha256) === known.sha256)
      return known;
    mustBeOpen(call, row);
    const parts = (await partsOf(service, row.value)) ?? [];
    checkParts(call, parts, content.size, row.value.partSize);
    const count = Math.max(Math.ceil(content.size / row.value.partSize), 1);
    const partsChecksum = content.sha256 === undefined ? compositeChecksum(parts.slice(0, count)) : undefined;
    return (await startVerifying(service, upload, row, { ...content, partsChecksum })) ?? LOST_RACE;
  });
}
