import { Package } from "../../shared/api/packages.ts";
import { EarlierQuery, StoredFiles, StoredQuery } from "../../shared/api/uploads.ts";
import { earlierPackages, findStored, holdStored } from "../ingest/borrowing.ts";
import { folderOf, openSession } from "../ingest/uploads.ts";
import { presentPackage } from "../packages/heads.ts";
import { pageOf, type Route, route } from "./route.ts";

export const storedRoutes: Route[] = [
  route({
    method: "post",
    path: "/stored/packages",
    audience: "uploader",
    summary: "The caller's newest packages that may share paths with a source",
    body: EarlierQuery,
    answer: pageOf(Package),
    async handle({ service, caller, body }) {
      const to = { owner: caller.name, folder: folderOf(caller, body.folder) };
      const earlier = await earlierPackages(service.table, to, body.roots);
      return { items: await Promise.all(earlier.map((pack) => presentPackage(service.table, caller, pack))) };
    },
  }),
  route({
    method: "post",
    path: "/stored/files",
    audience: "uploader",
    summary: "Which files the caller has already stored at the same paths",
    body: StoredQuery,
    answer: StoredFiles,
    async handle({ service: { table }, caller, body }) {
      const upload = body.upload === undefined ? undefined : await openSession(table, { caller, id: body.upload });
      const to = upload?.value ?? { owner: caller.name, folder: folderOf(caller, body.folder) };
      const stored = await findStored(table, to, body.files);
      if (upload) await holdStored(table, upload, stored);
      return { sha256: stored.map((file) => file?.sha256 ?? null) };
    },
  }),
];
