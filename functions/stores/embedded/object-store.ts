import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { FirnError } from "../../../shared/errors.ts";
import { checkPart, checkRange } from "../object-checks.ts";
import type { ObjectStore } from "../object-store.ts";
import type { Bucket } from "./bucket.ts";
import { rethrow } from "./disk.ts";
import type { Multiparts } from "./multiparts.ts";
import { readChunks } from "./read-chunks.ts";
import { CHECKSUM_HEADER } from "./signed-requests.ts";
import type { Signer } from "./signer.ts";

function readerOf(open: Bucket["open"]): ObjectStore["read"] {
  return async function* (ref, range, options) {
    const object = await open(ref).catch(rethrow);
    if (!object) throw new FirnError("not-found", `${ref.key} is not stored${ref.version ? " in that version" : ""}.`);
    try {
      if (range) checkRange(range, object.size);
      yield* readChunks(object.file, range ?? { offset: 0, length: object.size }, options?.reuse);
    } finally {
      await object.file.close();
    }
  };
}

export function fileObjectStore(signer: Signer, bucket: Bucket, uploads: Multiparts): ObjectStore {
  const store: ObjectStore = {
    put: (key, body, options) => bucket.put(key, body, options).catch(rethrow),
    putStream: (key, chunks) => bucket.putStream(key, chunks).catch(rethrow),
    head: (ref) => bucket.head(ref).catch(rethrow),
    list: (prefix, after) => bucket.list(prefix, after),
    delete: (ref) => bucket.delete(ref).catch(rethrow),

    read: readerOf((ref) => bucket.open(ref)),
    readEvenIfCold: readerOf((ref) => bucket.openEvenIfCold(ref)),

    markCold: (ref) =>
      bucket.retier(ref, (tiering, size) => [bucket.cold.frozen(tiering, size), undefined]).catch(rethrow),
    restore: (ref, options) => bucket.retier(ref, (tiering) => bucket.cold.restored(tiering, options)).catch(rethrow),
    lock: (ref, until) =>
      bucket
        .retier(ref, (tiering) => [{ lockedUntil: Math.max(tiering.lockedUntil ?? 0, Date.parse(until)) }, undefined])
        .catch(rethrow),

    createMultipart: (key, partSize) => uploads.create(key, partSize).catch(rethrow),
    listParts: (upload) => uploads.parts(upload),
    completeMultipart: (upload, count, options) => uploads.complete(upload, count, options).catch(rethrow),
    abortMultipart: (upload) => uploads.abort(upload).catch(rethrow),

    putPart(upload, number, body) {
      const part = { number, size: body.length, sha256: createHash("sha256").update(body).digest("hex") };
      return uploads.write(upload, part, Readable.from([body])).catch(rethrow);
    },

    copyPart: async (upload, number, source, range) =>
      store.putPart(upload, number, await buffer(store.read(source, range))),

    async *listMultiparts(prefix) {
      yield* uploads.list(prefix);
    },

    async signPart(upload, part, seconds) {
      checkPart(upload, part);
      const query = new URLSearchParams({ upload: upload.id, part: String(part.number) });
      const headers = {
        "content-length": String(part.size),
        [CHECKSUM_HEADER]: Buffer.from(part.sha256, "hex").toString("base64"),
      };
      return signer.sign("PUT", { key: upload.key, query }, headers, seconds);
    },

    async signRead({ key, version }, { range, seconds, saveAs }) {
      const query = new URLSearchParams(version === undefined ? {} : { version });
      if (saveAs !== undefined) query.set("name", saveAs);
      const headers: Record<string, string> = {};
      if (range) {
        checkRange(range);
        headers.range = `bytes=${range.offset}-${range.offset + range.length - 1}`;
      }
      return signer.sign("GET", { key, query }, headers, seconds);
    },
  };
  return store;
}
