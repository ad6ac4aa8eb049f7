import { createCipheriv, createHash } from "node:crypto";

/** An endless stream of bytes that do not compress, the same for the same seed. Each call gives the next ones. */
export function seededSource(seed: string | number): (size: number) => Buffer {
  const cipher = createCipheriv("aes-256-ctr", createHash("sha256").update(String(seed)).digest(), Buffer.alloc(16));
  return (size) => cipher.update(Buffer.alloc(size));
}

export function seededBytes(size: number, seed: string | number = 0): Buffer {
  return seededSource(seed)(size);
}
