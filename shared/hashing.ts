/** A running SHA-256. Node and browsers each supply their own, since only Node has a fast streaming one built in. */
export interface Hasher {
  update(bytes: Uint8Array | string): void;
  /** Ends the hash. */
  hex(): string;
}

export type NewHasher = () => Hasher;
