import { DownloadRequest } from "../../shared/api/files.ts";
import { FileFaults, Inspection, InspectionRequest } from "../../shared/api/inspections.ts";
import { FirnError } from "../../shared/errors.ts";
import { PAGE_MS } from "../../shared/limits.ts";
import { pathProblem } from "../../shared/names/paths.ts";
import { faultsOfFiles, INSPECTIONS, InspectionProgress } from "../core/folders/inspection.ts";
import { readablePackage } from "../core/packages/heads.ts";
import { IdParams } from "./packages.ts";
import { type Route, route } from "./route.ts";

/**
 * The cursor is not signed. A forged one can only make the caller's own inspection skip something: whatever is recorded
 * about a package is read from the bucket.
 */
function decodeInspectionCursor(cursor: string): InspectionProgress {
  try {
    const position = InspectionProgress.parse(JSON.parse(Buffer.from(cursor, "base64url").toString()));
    if (position.after === undefined || !pathProblem(position.after)) return position;
  } catch {
    // Refused below, like any other cursor that the service did not make.
  }
  throw new FirnError("invalid", "The cursor is not the `next` of an earlier answer.");
}

export const inspectionRoutes: Route[] = [
  route({
    method: "post",
    path: "/packages/{id}/faults",
    audience: "reader",
    summary: "Which of some files are in volumes that the bucket lacks now, or that are damaged",
    params: IdParams,
    body: DownloadRequest,
    answer: FileFaults,
    async handle({ service, caller, params, body }) {
      const pack = await readablePackage(service.table, caller, params.id);
      const paths = body.files.map(({ path }) => path);
      return { items: await faultsOfFiles(service, pack, paths) };
    },
  }),
  route({
    method: "post",
    path: "/packages/{id}/inspections",
    audience: "reader",
    summary: "Prove one thing about a whole package without reading its volumes, as far as one request gets",
    params: IdParams,
    body: InspectionRequest,
    answer: Inspection,
    async handle({ service, caller, params, body }) {
      const pack = await readablePackage(service.table, caller, params.id);
      const endAt = service.now() + PAGE_MS;
      const options = {
        from: body.cursor ? decodeInspectionCursor(body.cursor) : undefined,
        stop: () => service.now() > endAt,
      };
      const { problem, next } = await INSPECTIONS[body.of](service, pack, options, caller);
      return { problem, next: next && Buffer.from(JSON.stringify(next)).toString("base64url") };
    },
  }),
];
