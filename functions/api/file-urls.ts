/** The lasting URLs of files. They are outside /v1. */

import type { Context, Hono } from "hono";
import { nameOf } from "../../shared/names/paths.ts";
import { parseFilePath } from "../../shared/urls/file-urls.ts";
import { SERVICE } from "../core/access/policy.ts";
import {
  checkFileLink,
  downloadableFile,
  type FileRef,
  readSmallFile,
  signFileUrl,
} from "../core/downloads/single-file.ts";
import type { Service } from "../core/service.ts";
import { attachment } from "../stores/attachment.ts";
import { parseRange } from "../stores/range-header.ts";
import { callerOf } from "./route.ts";

/** A presigned URL is for GET alone, so the service answers a HEAD itself. */
export function answerHead(context: Context, size: number): Response {
  return context.body(null, 200, {
    "content-length": String(size),
    "content-type": "application/octet-stream",
    "content-disposition": "attachment",
    "accept-ranges": "bytes",
  });
}

/** Answers a signed link to a small file as the object store would answer a presigned URL. */
async function serveSigned(
  service: Service,
  context: Context,
  file: FileRef,
  query: URLSearchParams,
): Promise<Response> {
  await checkFileLink(service, file, query);
  // Access was decided when the link was signed.
  const found = await downloadableFile(service, SERVICE, file);
  const { size, path } = found.entry;
  if (context.req.method === "HEAD") return answerHead(context, size);
  const asked = parseRange(context.req.header("range"), size);
  if (asked && asked.length < 1) return context.body(null, 416, { "content-range": `bytes */${size}` });
  const { offset, length } = asked ?? { offset: 0, length: size };
  const bytes = (await readSmallFile(service, found)).subarray(offset, offset + length);
  // Users' bytes are served from the service's own origin, so no browser may take them for a page.
  return context.body(bytes as Uint8Array<ArrayBuffer>, asked ? 206 : 200, {
    "content-type": "application/octet-stream",
    "content-disposition": attachment(nameOf(path)),
    "content-security-policy": "default-src 'none'; sandbox",
    "accept-ranges": "bytes",
    "content-length": String(length),
    ...(asked && { "content-range": `bytes ${offset}-${offset + length - 1}/${size}` }),
  });
}

export function addFileUrls(app: Pick<Hono, "get">, service: Service): void {
  app.get("/files/*", async (context, next) => {
    const { pathname, searchParams } = new URL(context.req.url);
    const file = parseFilePath(pathname);
    if (!file) return next();
    if (searchParams.has("signature")) return serveSigned(service, context, file, searchParams);
    const caller = await callerOf(service, context, "reader");
    if (context.req.method !== "HEAD") return context.redirect(await signFileUrl(service, caller, file), 302);
    return answerHead(context, (await downloadableFile(service, caller, file)).entry.size);
  });
}
