// unbzip2-stream's decoder, a block at a time. Its own stream has no back pressure, and takes trailing data for damage.
import library from "unbzip2-stream/lib/bzip2.js";
import { FormatError, hex } from "../../../formats/format-error.ts";
import { lazy } from "../../../formats/lazy.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { type Decompressor, PIECE_SIZE, piecesOf } from "./decompressor.ts";

const BLOCK_UNIT = 100_000;
const MAX_BLOCK_SIZE = 9 * BLOCK_UNIT;
/** The decoder's scratch buffer. It carries nothing from one block to the next, so all streams share it. */
const work = lazy(() => new Int32Array(MAX_BLOCK_SIZE));
/** With the CRC table as an Int32Array, the loop that outputs each byte is much faster. */
const decoder = { ...library, crcTable: Int32Array.from(library.crcTable) };

export const bzip2: Decompressor = {
  async *decompress(source) {
    const { bits, position } = bitReader(source);
    const { put, take } = byteCollector();
    try {
      const blockSize = decoder.header(bits) * BLOCK_UNIT;
      for (let crc: number | null = 0; crc !== null; ) {
        crc = decoder.decompress(bits, put, work(), blockSize, crc);
        yield* take();
      }
      return position();
    } catch (error) {
      if (!(error instanceof decoder.Bzip2Error)) throw error;
      throw new FormatError(`the bzip2 data is wrong before offset ${hex(position())}`);
    }
  },
};

function bitReader(source: ByteSource) {
  const pieces = piecesOf(source);
  let piece: Buffer = Buffer.alloc(0);
  let pieceStart = 0;
  let at = 0;
  /** The lowest `count` bits of `held` are still to be given. */
  let held = 0;
  let count = 0;

  function nextPiece(): void {
    const next = pieces.next().value;
    if (!next) throw new FormatError("the bzip2 data ends within a block");
    pieceStart += piece.length;
    piece = next;
    at = 0;
  }

  function bits(wanted: number | null): number {
    if (wanted === null) return bits(count);
    if (wanted > 24) return (bits(wanted - 16) << 16) | bits(16);
    for (; count < wanted; count += 8) {
      if (at === piece.length) nextPiece();
      held = ((held & 0x7fffff) << 8) | (piece[at++] as number);
    }
    count -= wanted;
    return (held >> count) & ((1 << wanted) - 1);
  }

  return { bits, position: () => pieceStart + at };
}

function byteCollector() {
  const pieces: Buffer[] = [];
  let piece = Buffer.allocUnsafe(PIECE_SIZE);
  let at = 0;

  function finishPiece(): void {
    if (at > 0) pieces.push(piece.subarray(0, at));
    piece = Buffer.allocUnsafe(PIECE_SIZE);
    at = 0;
  }

  return {
    put(byte: number): void {
      piece[at++] = byte;
      if (at === PIECE_SIZE) finishPiece();
    },
    take(): Buffer[] {
      finishPiece();
      return pieces.splice(0);
    },
  };
}
