// The package has no types.
declare module "unbzip2-stream/lib/bzip2.js" {
  /** Gives the next `count` bits. For null, it moves on to the next whole byte. */
  type Bits = (count: number | null) => number;
  const bzip2: {
    readonly Bzip2Error: new () => Error;
    readonly crcTable: ArrayLike<number>;
    /** Returns the size of a block, in 100,000s of bytes. */
    header(bits: Bits): number;
    /** One block. Returns the stream's CRC so far, or null at its end. */
    decompress(bits: Bits, put: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null;
  };
  export default bzip2;
}
