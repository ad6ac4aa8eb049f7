/** Lets the service add volumes and entries to an upload with the client's own code, when it unpacks a sent archive. */

import type { Intake } from "../../../shared/upload/deliver.ts";
import { type UploadRecord, volumesOf } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { scanRows } from "../../stores/rows.ts";
import { findStored, holdStored } from "../uploads/borrowing.ts";
import { declareEntries } from "../uploads/declare.ts";
import { openSession, type UploadCall } from "../uploads/uploads.ts";
import {
  admitParts,
  arrivedParts,
  completeVolume,
  describeUploadVolume,
  discardVolume,
  openVolume,
} from "../uploads/volumes.ts";

/** The volume that holds the one file of an upload without an entry list. */
export const SENT_VOLUME = 1;

export const callAsLister = ({ caller, id, lister }: UploadRecord): UploadCall => ({ caller, id, lister });

/** A client's calls, made from inside the service, with the same checks and charges. It does not show the sent volume. */
export function serviceIntake(service: Service, upload: UploadRecord): Intake {
  const { table, objects } = service;
  const call = callAsLister(upload);
  return {
    async *uploadVolumes(id) {
      for await (const rows of scanRows(table, volumesOf(id))) {
        yield rows.filter(({ value }) => value.number !== SENT_VOLUME).map(({ value }) => describeUploadVolume(value));
      }
    },
    async storedFiles({ files }) {
      const stored = await findStored(service, upload, files);
      await holdStored(table, await openSession(table, call), stored);
      return stored.map((file) => file?.sha256 ?? null);
    },
    openVolume: (_, number, shape) => openVolume(service, { ...call, number }, shape),
    discardVolume: (_, number) => discardVolume(service, { ...call, number }),
    arrivedParts: (_, number) => arrivedParts(service, { ...call, number }),
    async sendPart(_, number, part, body) {
      const bytes = body();
      if (!(bytes instanceof Uint8Array)) throw new RangeError("The service unpacks nothing that needs so big a part.");
      await objects.putPart(await admitParts(service, { ...call, number }, [part]), part.number, bytes);
    },
    completeVolume: (_, number, content) => completeVolume(service, { ...call, number }, content),
    declareEntries: (_, page, entries) => declareEntries(service, call, page, entries),
  };
}
