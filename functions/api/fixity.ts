import { z } from "zod";
import { SignedRequest, VolumeNumber } from "../../shared/api/files.ts";
import { CheckRequest, VerifyRequest } from "../../shared/api/fixity.ts";
import { Job } from "../../shared/api/jobs.ts";
import { signVolume } from "../core/downloads/ranges.ts";
import { describeJob } from "../core/jobs/job.ts";
import { readablePackage } from "../core/packages/heads.ts";
import { startCheck } from "../preservation/check/check.ts";
import { startVerification } from "../preservation/fixity/verify.ts";
import { IdParams } from "./packages.ts";
import { type Route, route } from "./route.ts";

export const fixityRoutes: Route[] = [
  route({
    method: "post",
    path: "/verifications",
    audience: "user",
    summary: "Check the volumes of a selection, and name the files that are damaged",
    body: VerifyRequest,
    answer: Job,
    handle: async ({ service, caller, body }) => describeJob(await startVerification(service, caller, body)),
  }),
  route({
    method: "post",
    path: "/admin/check",
    audience: "admin",
    summary: "Check the whole archive, and repair what can be made again",
    body: CheckRequest,
    answer: Job,
    handle: async ({ service, caller, body }) => describeJob(await startCheck(service, caller.name, body)),
  }),
  route({
    method: "get",
    path: "/packages/{id}/volumes/{number}/download",
    audience: "reader",
    summary: "A link to the whole of one of a package's own volumes",
    params: IdParams.extend({ number: z.coerce.number().pipe(VolumeNumber) }),
    answer: SignedRequest,
    handle: async ({ service, caller, params, absolute }) =>
      absolute(await signVolume(service, await readablePackage(service.table, caller, params.id), params.number)),
  }),
];
