// The interface that each compression format implements.
import type { ByteSource } from "../../../formats/source.ts";

export interface Decompressor {
  /** Gives the contents of the one stream at the start of `source`, and returns how long that stream is. */
  decompress(source: ByteSource): AsyncGenerator<Buffer, number>;
  /** A lower bound on the decompressed size, read from the headers, so that a bomb can be refused early. */
  minSize?(source: ByteSource): number;
}

export const PIECE_SIZE = 256 * 1024;
const FIRST_PIECE_SIZE = 4096;

/** The pieces start small, since a stream may end, or be given up, long before its source does. */
export function* piecesOf(source: ByteSource): Generator<Buffer, undefined> {
  let size = FIRST_PIECE_SIZE;
  for (let offset = 0; offset < source.size; offset += size, size = Math.min(4 * size, PIECE_SIZE)) {
    yield source.peek(offset, size);
  }
}
