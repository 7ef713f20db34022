// Node's zlib inflates. The header and the trailer are read here, since its gunzip takes data after them for damage.
import { constants, crc32, createInflateRaw, type InflateRaw, inflateRawSync } from "node:zlib";
import { Cursor } from "../../../formats/cursor.ts";
import { FormatError } from "../../../formats/format-error.ts";
import { LITTLE_ENDIAN_32, layout } from "../../../formats/layout.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { systemCode } from "../../io/causes.ts";
import type { Chunks } from "../spool.ts";
import { type Decompressor, piecesOf } from "./decompressor.ts";

// Names are those of RFC 1952.
const HEADER = layout({ ID: 2, CM: 1, FLG: 1, MTIME: 4, XFL: 1, OS: 1 }, LITTLE_ENDIAN_32);
const TRAILER = layout({ CRC32: 4, ISIZE: 4 }, LITTLE_ENDIAN_32);
const FLAG = { FHCRC: 2, FEXTRA: 4, FNAME: 8, FCOMMENT: 16 } as const;
/** zlib works one chunk ahead of us. */
const MAX_CHUNK_SIZE = 1024 * 1024;
const SMALL_FILE = 32 * 1024;

export const gzip: Decompressor = {
  async *decompress(source) {
    const start = headerSize(source);
    let crc = 0;
    let size = 0;
    const deflated = source.slice(start, source.size - start, "the gzip header");
    const inflating = inflatedAtOnce(deflated) ?? inflate(deflated);
    for await (const chunk of inflating) {
      crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
    const end = start + inflating.length();
    const { CRC32, ISIZE } = TRAILER.read(source, end, "the end of the gzip data");
    if (CRC32 !== crc || ISIZE !== size % 2 ** 32) throw new FormatError("the gzip data has a wrong CRC or size");
    return end + TRAILER.size;
  },
};

function headerSize(source: ByteSource): number {
  const { FLG } = HEADER.read(source, 0, "the gzip header");
  const cursor = new Cursor(source, "the gzip header");
  cursor.position = HEADER.size;
  if (FLG & FLAG.FEXTRA) {
    const XLEN = cursor.byte() + 256 * cursor.byte();
    cursor.position += XLEN;
  }
  if (FLG & FLAG.FNAME) cursor.string();
  if (FLG & FLAG.FCOMMENT) cursor.string();
  return cursor.position + (FLG & FLAG.FHCRC ? 2 : 0);
}

/** What the deflated data at the start of a source holds, and afterwards how long it was. */
type Inflating = Chunks & { length(): number };

/** A root file system has thousands of small gzip files, for which a stream costs more than the work. */
function inflatedAtOnce(source: ByteSource): Inflating | undefined {
  if (source.size > SMALL_FILE) return undefined;
  const bytes = source.read(0, source.size);
  try {
    const result = inflateRawSync(bytes, { info: true, maxOutputLength: MAX_CHUNK_SIZE });
    const { buffer, engine } = result as unknown as { buffer: Buffer; engine: InflateRaw };
    return { length: () => engine.bytesWritten, [Symbol.iterator]: () => [buffer].values() };
  } catch {
    // Fall back to the stream, which yields the bytes before an error, and copes with a large result.
    return undefined;
  }
}

/** Inflates as a stream, which Node runs on its thread pool. */
export function inflate(source: ByteSource): Inflating {
  const inflater = createInflateRaw({
    chunkSize: Math.min(Math.max(4 * source.size, constants.Z_DEFAULT_CHUNK), MAX_CHUNK_SIZE),
  });
  const pieces = piecesOf(source);
  let given = 0;
  const feed = (failure?: Error | null) => {
    // zlib consumes less than it was given only once it has reached the end of the deflate stream.
    if (failure || inflater.destroyed || inflater.bytesWritten < given) return;
    try {
      const piece = pieces.next().value;
      given += piece?.length ?? 0;
      if (piece) inflater.write(piece, feed);
      else inflater.end();
    } catch (error) {
      inflater.destroy(error as Error);
    }
  };
  return {
    length: () => inflater.bytesWritten,
    async *[Symbol.asyncIterator]() {
      feed();
      try {
        yield* inflater;
      } catch (error) {
        throw asFormatError(error);
      } finally {
        inflater.destroy();
      }
    },
  };
}

/** zlib's complaint about its input is a fault of the file. */
export function asFormatError(error: unknown): unknown {
  if (!systemCode(error)?.startsWith("Z_")) return error;
  return new FormatError(`the compressed data cannot be read (${(error as Error).message})`);
}
