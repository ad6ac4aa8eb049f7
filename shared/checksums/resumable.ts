/**
 * Computes the digests of algorithms.ts, either fast or with a state that a job can save and resume.
 * hash-wasm is slow to load, so the CLI imports this file only when it needs it.
 */

import {
  createAdler32,
  createBLAKE2b,
  createBLAKE2s,
  createMD5,
  createSHA1,
  createSHA3,
  createSHA224,
  createSHA256,
  createSHA384,
  createSHA512,
  createXXHash32,
  createXXHash64,
  createXXHash128,
  type IHasher,
} from "hash-wasm";
import { ALGORITHMS, type Algorithm, type Checksums } from "./algorithms.ts";
import { hashersFrom, type NewHasher, type NodeCrypto } from "./sha256.ts";

const WASM = {
  createAdler32,
  createBLAKE2b,
  createBLAKE2s,
  createMD5,
  createSHA1,
  createSHA3,
  createSHA224,
  createSHA256,
  createSHA384,
  createSHA512,
  createXXHash32,
  createXXHash64,
  createXXHash128,
};

/** A hash that starts again after each digest. */
export interface RunningHash<Digest = string> {
  update(bytes: Uint8Array | string): void;
  /** Gives the digest of all bytes since the last call, with `last` as their end. */
  finish(last?: Uint8Array): Digest;
  /** Its state as text; undefined if it cannot be saved. */
  save(): string | undefined;
}

export interface Digests {
  sha256: string;
  checksums?: Checksums;
}

function nativeHash(newHasher: NewHasher): RunningHash {
  let hash = newHasher();
  return {
    update: (bytes) => hash.update(bytes),
    finish(last) {
      const digest = hash.hex(last);
      hash = newHasher();
      return digest;
    },
    save: () => undefined,
  };
}

function loadHasher(algorithm: Algorithm): Promise<IHasher> {
  const recipe = ALGORITHMS[algorithm];
  return "bits" in recipe ? WASM[recipe.wasm](recipe.bits) : WASM[recipe.wasm]();
}

function wasmHash(hash: IHasher): RunningHash {
  return {
    update: (bytes) => {
      hash.update(bytes);
    },
    finish(last) {
      if (last) hash.update(last);
      const digest = hash.digest("hex");
      hash.init();
      return digest;
    },
    save: () => btoa(String.fromCharCode(...hash.save())),
  };
}

/** Undefined if the state was saved by another build of hash-wasm, so that the work must start again. */
export async function resumeHash(algorithm: Algorithm, state?: string): Promise<RunningHash | undefined> {
  const hash = await loadHasher(algorithm);
  try {
    if (state) hash.load(Uint8Array.from(atob(state), (character) => character.charCodeAt(0)));
  } catch {
    return undefined;
  }
  return wasmHash(hash);
}

/** `hashes` has SHA-256 first, and then the further ones. */
function combinedHash(further: Algorithm[], hashes: RunningHash[]): RunningHash<Digests> {
  return {
    update(bytes) {
      for (const hash of hashes) hash.update(bytes);
    },
    finish(last) {
      const [sha256 = "", ...rest] = hashes.map((hash) => hash.finish(last));
      if (further.length === 0) return { sha256 };
      return { sha256, checksums: Object.fromEntries(further.map((name, index) => [name, rest[index] ?? ""])) };
    },
    save() {
      const states = hashes.map((hash) => hash.save());
      return states.includes(undefined) ? undefined : states.join(",");
    },
  };
}

const withSha256 = (further: Algorithm[]): Algorithm[] => ["sha256", ...further];

/** Uses OpenSSL for the algorithms that it has. That is about three times as fast, but the state cannot be saved. */
export async function fastDigests(further: Algorithm[], crypto: NodeCrypto): Promise<RunningHash<Digests>> {
  const hashes = withSha256(further).map(async (algorithm) => {
    const recipe = ALGORITHMS[algorithm];
    return "node" in recipe ? nativeHash(hashersFrom(crypto, recipe.node)) : wasmHash(await loadHasher(algorithm));
  });
  return combinedHash(further, await Promise.all(hashes));
}

/** Starts hashes that can be saved, or resumes them from `state`. Undefined if another build of hash-wasm saved it. */
export async function resumeDigests(further: Algorithm[], state?: string): Promise<RunningHash<Digests> | undefined> {
  const states = state?.split(",") ?? [];
  const hashes = await Promise.all(withSha256(further).map((algorithm, index) => resumeHash(algorithm, states[index])));
  return hashes.every((hash) => hash !== undefined) ? combinedHash(further, hashes) : undefined;
}
