/** A running SHA-256. Node and browsers each supply their own, since only Node has a fast streaming one built in. */
export interface Hasher {
  update(bytes: Uint8Array | string): void;
  /** Ends the hash, after these last bytes. For a small file, giving all of it here takes half the time. */
  hex(last?: Uint8Array): string;
}

export type NewHasher = () => Hasher;

interface NodeHash {
  update(bytes: Uint8Array | string): NodeHash;
  digest(form: "hex"): string;
}

/** node:crypto, which shared code cannot import. */
export interface NodeCrypto {
  createHash(name: string): NodeHash;
  hash(name: string, bytes: Uint8Array | string): string;
}

export function hashersFrom(crypto: NodeCrypto, name = "sha256"): NewHasher {
  return () => {
    let hash: NodeHash | undefined;
    return {
      update(bytes) {
        hash = (hash ?? crypto.createHash(name)).update(bytes);
      },
      hex: (last) => hash?.update(last ?? "").digest("hex") ?? crypto.hash(name, last ?? ""),
    };
  };
}
