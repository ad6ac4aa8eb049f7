import { z } from "zod";
import { Job } from "../../shared/api/jobs.ts";
import { DamagedVolume, DamageQuery, RepairFromCopy, RepairUpload } from "../../shared/api/repairs.ts";
import { CompleteVolume, SignedParts, SignParts } from "../../shared/api/uploads.ts";
import { describeJob } from "../core/jobs/job.ts";
import { disguiseLenders } from "../core/packages/aliases.ts";
import { findDamage, repairFromCopy } from "../preservation/repair/damage.ts";
import { openRepairUpload, repairFromUpload, signRepairParts } from "../preservation/repair/uploads.ts";
import { decodeCursor, encodeCursor } from "./cursors.ts";
import { IdParams } from "./packages.ts";
import { pageOf, type Route, route } from "./route.ts";

const REPAIR = "/packages/{id}/volumes/{number}/repair";
const params = IdParams.extend({ number: z.coerce.number().int().min(1).max(999_999) });

export const repairRoutes: Route[] = [
  route({
    method: "post",
    path: "/damage",
    audience: "user",
    summary: "The damaged volumes that a selection relies on; one may come on several pages",
    body: DamageQuery,
    answer: pageOf(DamagedVolume),
    async handle({ service, caller, body: { cursor, ...selection } }) {
      const { items, next } = await findDamage(service.table, caller, selection, decodeCursor(cursor));
      await disguiseLenders(service.table, caller, items);
      return { items, next: encodeCursor(next) };
    },
  }),
  route({
    method: "post",
    path: REPAIR,
    audience: "writer",
    summary: "Replace a damaged volume from the second copy",
    params,
    body: RepairFromCopy,
    answer: Job,
    handle: async ({ service, caller, params, body }) =>
      describeJob(await repairFromCopy(service, { caller, ...params }, body.tier)),
  }),
  route({
    method: "put",
    path: `${REPAIR}/upload`,
    audience: "writer",
    summary: "Begin or resume sending a damaged volume's bytes again",
    params,
    answer: RepairUpload,
    handle: ({ service, caller, params }) => openRepairUpload(service, { caller, ...params }),
  }),
  route({
    method: "post",
    path: `${REPAIR}/upload/parts`,
    audience: "writer",
    summary: "Presign parts of those bytes",
    params,
    body: SignParts,
    answer: SignedParts,
    handle: async ({ service, caller, params, body, absolute }) => ({
      requests: (await signRepairParts(service, { caller, ...params }, body.parts)).map(absolute),
    }),
  }),
  route({
    method: "post",
    path: `${REPAIR}/upload/complete`,
    audience: "writer",
    summary: "Check the bytes that were sent, and replace the volume with them",
    params,
    body: CompleteVolume,
    answer: Job,
    handle: async ({ service, caller, params, body }) =>
      describeJob(await repairFromUpload(service, { caller, ...params }, body)),
  }),
];
