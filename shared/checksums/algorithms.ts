/** The digests that Firn can record, and the lines in which checksum programs print them. */

import { FirnError } from "../errors.ts";
import { printable, unescapeName } from "../names/escape.ts";

/** `node` is OpenSSL's name, where it has the algorithm; `wasm` is hash-wasm's function, with its number of bits. */
export const ALGORITHMS = {
  adler32: { wasm: "createAdler32" },
  blake2b: { node: "blake2b512", wasm: "createBLAKE2b", bits: 512 },
  blake2s: { node: "blake2s256", wasm: "createBLAKE2s", bits: 256 },
  md5: { node: "md5", wasm: "createMD5" },
  sha1: { node: "sha1", wasm: "createSHA1" },
  sha224: { node: "sha224", wasm: "createSHA224" },
  sha256: { node: "sha256", wasm: "createSHA256" },
  sha384: { node: "sha384", wasm: "createSHA384" },
  sha512: { node: "sha512", wasm: "createSHA512" },
  sha3_224: { node: "sha3-224", wasm: "createSHA3", bits: 224 },
  sha3_256: { node: "sha3-256", wasm: "createSHA3", bits: 256 },
  sha3_384: { node: "sha3-384", wasm: "createSHA3", bits: 384 },
  sha3_512: { node: "sha3-512", wasm: "createSHA3", bits: 512 },
  xxh32: { wasm: "createXXHash32" },
  xxh64: { wasm: "createXXHash64" },
  xxh128: { wasm: "createXXHash128" },
} as const;

export type Algorithm = keyof typeof ALGORITHMS;
export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as Algorithm[];

/** Digests besides SHA-256, in lower-case hex, by algorithm. */
export type Checksums = Record<string, string>;

const bare = (name: string): string => name.trim().toLowerCase().replace(/[-_]/g, "");

export function parseAlgorithm(typed: string): Algorithm {
  const found = ALGORITHM_NAMES.find((name) => bare(name) === bare(typed));
  if (found) return found;
  const choices = ALGORITHM_NAMES.join(", ");
  throw new FirnError("invalid", `There is no checksum "${printable(typed.slice(0, 40))}". Choose from ${choices}.`);
}

/** Each once, in the table's order, and without SHA-256, which is always taken. */
export function furtherAlgorithms(asked: readonly Algorithm[] = []): Algorithm[] {
  return ALGORITHM_NAMES.filter((name) => name !== "sha256" && asked.includes(name));
}

/**
 * One line of a checksum file, still in Firn's name escaping, which the caller undoes. sha256sum takes names as raw
 * bytes but for a backslash, LF and CR. It escapes those in its own way, and starts such a line with a backslash.
 */
function checksumLine(digest: string, path: string): string {
  if (!path.includes("\\")) return `${digest}  ${path === "-" ? "./-" : path}\n`;
  const forSha256sum = (sequence: string, at: number): string => {
    if (sequence === "\\\\") return "\\\\\\\\";
    if (sequence === "\\x0a") return "\\\\n";
    // Only coreutils 9 knows \r, so it is used only where a raw one would be taken for a line end.
    return at + 4 === path.length ? "\\\\r" : sequence;
  };
  const name = path.replace(/\\\\|\\x0[ad]/g, forSha256sum);
  return `${name === path ? "" : "\\\\"}${digest}  ${name}\n`;
}

/** What `sha256sum -c` and its kin read, for files with escaped paths. */
export function checksumLines(files: { digest: string; path: string }[]): Uint8Array {
  return unescapeName(files.map(({ digest, path }) => checksumLine(digest, path)).join(""));
}
