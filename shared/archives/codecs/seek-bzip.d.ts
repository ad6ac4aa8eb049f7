declare module "seek-bzip" {
  interface Input {
    readByte(): number;
    /** Fills part of `buffer`, and returns how many bytes it got. */
    read(buffer: Uint8Array, offset: number, length: number): number;
    seek(position: number): void;
  }
  const Bunzip: {
    /** Reads the stream's header, seeks to the block at `bitPosition`, decodes it and checks its CRC. */
    decodeBlock(input: Input, bitPosition: number, output: { writeByte(byte: number): void }): void;
  };
  export default Bunzip;
}
