import type { ObjectStore } from "../object-store.ts";
import type { Bucket } from "./bucket.ts";
import { lockObject, markCold, restoreObject } from "./cold.ts";
import {
  abortMultipart,
  completeMultipart,
  copyPart,
  createMultipart,
  listMultiparts,
  listParts,
  putPart,
} from "./multiparts.ts";
import { deleteObject, headObject, listKeys, putObject, putStream } from "./objects.ts";
import { signPart, signRead } from "./presign.ts";
import { readObject } from "./read.ts";

/** The bucket must have versioning on. */
export function s3ObjectStore(bucket: Bucket): ObjectStore {
  return {
    put: (key, body, options) => putObject(bucket, key, body, options),
    putStream: (key, chunks) => putStream(bucket, key, chunks),
    head: (ref) => headObject(bucket, ref),
    read: (ref, range) => readObject(bucket, ref, range),
    list: (prefix, after) => listKeys(bucket, prefix, after),
    delete: (ref) => deleteObject(bucket, ref),
    markCold: (ref) => markCold(bucket, ref),
    restore: (ref, options) => restoreObject(bucket, ref, options),
    lock: (ref, until) => lockObject(bucket, ref, until),
    createMultipart: (key, partSize) => createMultipart(bucket, key, partSize),
    putPart: (upload, number, body) => putPart(bucket, upload, number, body),
    copyPart: (upload, number, source, range) => copyPart(bucket, upload, number, source, range),
    listParts: (upload) => listParts(bucket, upload),
    completeMultipart: (upload, count, options) => completeMultipart(bucket, upload, count, options),
    abortMultipart: (upload) => abortMultipart(bucket, upload),
    listMultiparts: (prefix) => listMultiparts(bucket, prefix),
    signPart: (upload, part, seconds) => signPart(bucket, upload, part, seconds),
    signRead: (ref, options) => signRead(bucket, ref, options),
  };
}
