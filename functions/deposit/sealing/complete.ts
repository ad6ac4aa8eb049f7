import type { CompleteUpload } from "../../../shared/api/uploads.ts";
import { mayManage } from "../../core/access/policy.ts";
import { getJob, type JobRecord, startJob } from "../../core/jobs/job.ts";
import { getHead } from "../../core/packages/heads.ts";
import type { UploadRecord } from "../../core/packages/records.ts";
import { sealKey } from "../../core/packages/records.ts";
import { type Service, timestamp } from "../../core/service.ts";
import { getRow, LOST_RACE, put, randomName, replace, untilWon } from "../../stores/rows.ts";
import { openSession, type UploadCall } from "../uploads/uploads.ts";
import { sealJob } from "./seal.ts";
import { sentVolume } from "./sent-file.ts";

/** Starts the seal. A repeat, because the answer was lost, gets the same job even when that has ended. */
export function completeUpload(service: Service, call: UploadCall, request: CompleteUpload): Promise<JobRecord> {
  const { table } = service;
  return untilWon(async () => {
    const head = (await getHead(table, call.id))?.value;
    const last = head && mayManage(call.caller, head) ? (await getRow(table, sealKey(call.id)))?.value : undefined;
    const reopened = head?.is === "upload" && head.state !== "sealing";
    const repeated = last && (call.session === undefined ? !reopened : call.session === last.session);
    const known = repeated ? await getJob(table, last.job) : undefined;
    if (known && !(reopened && (known.state === "failed" || known.state === "cancelled"))) return known;
    const row = await openSession(table, call);
    const { id, serial, owner, session } = row.value;
    if (request.file) await sentVolume(service, row.value, request.file);
    const about = { owner, subject: id, input: { id, serial, ...request, toc: randomName() } };
    const job = await startJob(service, sealJob, about, (job) => [
      replace<UploadRecord>(row, {
        ...row.value,
        state: "sealing",
        job,
        failure: undefined,
        updatedAt: timestamp(service),
      }),
      put(sealKey(id), { session, job }),
    ]);
    return job ?? LOST_RACE;
  });
}
