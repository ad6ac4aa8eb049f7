/** A running SHA-256. Node and browsers each supply their own, since only Node has a fast streaming one built in. */
export interface Hasher {
  update(bytes: Uint8Array | string): void;
  /** Ends the hash. */
  hex(): string;
}

export type NewHasher = () => Hasher;

/** Takes node:crypto's function, which shared code cannot import. */
export function hashersFrom(
  createHash: (name: string) => { update(bytes: Uint8Array | string): unknown; digest(form: "hex"): string },
): NewHasher {
  return () => {
    const hash = createHash("sha256");
    return { update: (bytes) => void hash.update(bytes), hex: () => hash.digest("hex") };
  };
}
