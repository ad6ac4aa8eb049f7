import { createHash, getHashes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { createBLAKE2b, createXXHash32, createXXHash64, createXXHash128 } from "hash-wasm";
import { FirnError } from "../../errors.ts";
import { printable } from "../../names/escape.ts";
import type { ArchiveBytes } from "../archive.ts";

interface Hash {
  update(bytes: Uint8Array): unknown;
  digest(encoding: "hex"): string;
}

const NOT_IN_NODE = new Map<string, () => Promise<Hash>>([
  ["xx32", createXXHash32],
  ["xx64", createXXHash64],
  ["xx128", createXXHash128],
]);

async function newHash(algorithm: string, bits: number): Promise<Hash | undefined> {
  // BLAKE2b has a digest of any length, which the checksum shows.
  if (algorithm === "blake2b" && bits < 512 && bits % 8 === 0) return createBLAKE2b(bits);
  const name = { blake2b: "blake2b512", blake2s: "blake2s256" }[algorithm] ?? algorithm.replace("_", "-");
  return getHashes().includes(name) ? createHash(name) : NOT_IN_NODE.get(algorithm.replace("xxh", "xx"))?.();
}

/** Checks a volume against the line `ALGORITHM HEX NAME` in the .chksum file beside it. */
export async function checkVolume(path: string, bytes: ArchiveBytes): Promise<void> {
  const name = printable(path);
  const line = (await readFile(`${path}.chksum`, "utf8")).trim().toLowerCase();
  const [, algorithm = "", recorded = ""] = /^([\w-]{1,20})\s+([0-9a-f]+)(\s|$)/.exec(line) ?? [];
  const hash = await newHash(algorithm, 4 * recorded.length);
  if (!hash) {
    const why = algorithm ? `names the unknown algorithm ${algorithm}` : "is not a line ALGORITHM HEX NAME";
    throw new FirnError("invalid", `${name}.chksum ${why}. Move it away to import the volume untested.`);
  }
  for await (const chunk of bytes.read(0, bytes.size)) hash.update(chunk);
  if (hash.digest("hex") !== recorded) {
    throw new FirnError(
      "invalid",
      `The volume ${name} is damaged: it does not have its recorded ${algorithm} checksum.`,
    );
  }
}
