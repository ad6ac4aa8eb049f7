import { createHash } from "node:crypto";
import { createSHA256 } from "hash-wasm";

/** A SHA-256 that starts again after each digest. */
export interface RunningHash {
  update(bytes: Uint8Array | string): void;
  finish(): string;
  /** Its state as text; undefined if it cannot be saved. */
  save(): string | undefined;
}

/** About three times as fast as the resumable one, but OpenSSL's state cannot be saved. */
export function nativeHash(): RunningHash {
  let hash = createHash("sha256");
  return {
    update: (bytes) => void hash.update(bytes),
    finish() {
      const digest = hash.digest("hex");
      hash = createHash("sha256");
      return digest;
    },
    save: () => undefined,
  };
}

/** Undefined if the state was saved by another build of hash-wasm, so that the work must start again. */
export async function resumableHash(state?: string): Promise<RunningHash | undefined> {
  const hash = await createSHA256();
  try {
    if (state) hash.load(Buffer.from(state, "base64"));
  } catch {
    return undefined;
  }
  return {
    update: (bytes) => void hash.update(bytes),
    finish() {
      const digest = hash.digest("hex");
      hash.init();
      return digest;
    },
    save: () => Buffer.from(hash.save()).toString("base64"),
  };
}
