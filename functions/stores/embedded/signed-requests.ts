import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream";
import { type ErrorCode, FirnError, systemCode } from "../../../shared/errors.ts";
import { attachment } from "../attachment.ts";
import { parseRange } from "../range-header.ts";
import type { Bucket } from "./bucket.ts";
import { rethrow } from "./disk.ts";
import type { Multiparts } from "./multiparts.ts";
import { readChunks } from "./read-chunks.ts";
import { S3Error, type SignedTarget, type Signer, URL_PREFIX } from "./signer.ts";

export const CHECKSUM_HEADER = "x-amz-checksum-sha256";

const REFUSALS: Partial<Record<ErrorCode, [status: number, storeCode: string]>> = {
  invalid: [400, "InvalidRequest"],
  mismatch: [400, "BadDigest"],
  cold: [403, "InvalidObjectState"],
  "not-found": [404, "NoSuchUpload"],
  unavailable: [503, "ServiceUnavailable"],
  "disk-full": [507, "InsufficientStorage"],
};

function refusalOf(error: unknown): S3Error {
  if (error instanceof S3Error) return error;
  if (error instanceof FirnError) {
    const known = REFUSALS[error.code];
    if (known) return new S3Error(...known, error.message);
  }
  // A system error's own message would give away the server's paths.
  return new S3Error(500, "InternalError", `The object store failed (${systemCode(error) ?? "no error code"}).`);
}

function refuse(req: IncomingMessage, res: ServerResponse, { status, storeCode, message }: S3Error): void {
  if (res.headersSent || res.destroyed) return void res.destroy();
  const text = message.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
  const xml = `<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>${storeCode}</Code><Message>${text}</Message></Error>`;
  res.writeHead(status, {
    "content-type": "application/xml",
    "content-length": Buffer.byteLength(xml),
    "x-content-type-options": "nosniff",
  });
  // The whole answer goes out now, but ending it could close the socket on a client that is still sending,
  // which would then see a reset in its place.
  res.write(xml);
  finished(req.resume(), () => res.end());
}

/** Settles once the chunk's memory is free again. A write to a socket that closes does not always call back. */
function written(res: ServerResponse, chunk: Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    const gone = (): void => reject(new FirnError("unavailable", "The reader has gone."));
    if (res.destroyed) return gone();
    res.once("close", gone).write(chunk, (error) => {
      res.off("close", gone);
      if (error) gone();
      else resolve();
    });
  });
}

async function sendObject(
  bucket: Bucket,
  target: SignedTarget,
  req: IncomingMessage,
  res: ServerResponse,
): Promise<void> {
  const version = target.query.get("version") ?? undefined;
  const object = await bucket.open({ key: target.key, version });
  if (!object) throw new S3Error(404, version ? "NoSuchVersion" : "NoSuchKey", `${target.key} is not stored.`);
  try {
    const asked = parseRange(req.headers.range, object.size);
    const range = asked ?? { offset: 0, length: object.size };
    if (asked && asked.length < 1) {
      res.setHeader("content-range", `bytes */${object.size}`);
      throw new S3Error(416, "InvalidRange", "The requested range is not satisfiable");
    }
    // Users' bytes are served from the service's own origin, so no browser may take them for a page.
    res.writeHead(asked ? 206 : 200, {
      "content-type": "application/octet-stream",
      "content-disposition": attachment(target.query.get("name") ?? undefined),
      "x-content-type-options": "nosniff",
      "accept-ranges": "bytes",
      "content-length": range.length,
      ...(asked && { "content-range": `bytes ${range.offset}-${range.offset + range.length - 1}/${object.size}` }),
    });
    for await (const chunk of readChunks(object.file, range, true)) await written(res, chunk);
    res.end();
  } finally {
    await object.file.close();
  }
}

async function takePart(
  uploads: Multiparts,
  target: SignedTarget,
  req: IncomingMessage,
  res: ServerResponse,
): Promise<void> {
  const part = {
    number: Number(target.query.get("part")),
    size: Number(req.headers["content-length"]),
    sha256: Buffer.from(String(req.headers[CHECKSUM_HEADER]), "base64").toString("hex"),
  };
  await uploads.write({ key: target.key, id: target.query.get("upload") ?? "" }, part, req);
  res.writeHead(200, { "content-length": 0, etag: `"${part.sha256}"` }).end();
}

/** Answers presigned requests as S3 would. The handler returns false, and does nothing, for any other URL. */
export function signedRequestHandler(
  signer: Signer,
  bucket: Bucket,
  uploads: Multiparts,
): (req: IncomingMessage, res: ServerResponse) => boolean {
  async function answer(req: IncomingMessage, res: ServerResponse): Promise<void> {
    const target = signer.verify(req);
    await (req.method === "PUT" ? takePart(uploads, target, req, res) : sendObject(bucket, target, req, res));
  }
  return (req, res) => {
    if (!req.url?.startsWith(URL_PREFIX)) return false;
    answer(req, res)
      .catch(rethrow)
      .catch((error) => refuse(req, res, refusalOf(error)));
    return true;
  };
}
