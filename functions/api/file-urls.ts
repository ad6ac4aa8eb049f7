/** The lasting URLs of files. They are outside /v1. */

import type { Context, Hono } from "hono";
import { parseFilePath } from "../../shared/file-urls.ts";
import { downloadableFile, signFileUrl } from "../packages/single-file.ts";
import type { Service } from "../service.ts";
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

export function addFileUrls(app: Pick<Hono, "get">, service: Service): void {
  app.get("/files/*", async (context, next) => {
    const file = parseFilePath(new URL(context.req.url).pathname);
    if (!file) return next();
    const caller = await callerOf(service, context, "reader");
    if (context.req.method !== "HEAD") return context.redirect(await signFileUrl(service, caller, file), 302);
    return answerHead(context, (await downloadableFile(service, caller, file)).entry.size);
  });
}
