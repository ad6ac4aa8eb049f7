declare module "unbzip2-stream/lib/bzip2.js" {
  /** Gives the next `count` bits, or goes on to a whole byte for null. */
  type Bits = (count: number | null) => number;
  const bzip2: {
    /** Returns the block size, in 100,000 bytes. */
    header(bits: Bits): number;
    /** Decodes and tests one block. Returns the stream's CRC so far, or null after its end. */
    decompress(bits: Bits, write: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
  };
  export default bzip2;
}
