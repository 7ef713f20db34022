// The .xz container, with the names of its specification. The decoder of lzma2.ts knows neither SHA-256, which RPM
// uses, nor the filters that SquashFS and kernels use, so the blocks are taken apart here.
import { crc32 } from "node:zlib";
import { Cursor } from "../../../formats/cursor.ts";
import { attempt, FormatError, hex } from "../../../formats/format-error.ts";
import { roundUp } from "../../../formats/layout.ts";
import { type ByteSource, bytesSource } from "../../../formats/source.ts";
import { NotOpened } from "../container.ts";
import type { Decompressor } from "./decompressor.ts";
import { decodeLzma2 } from "./lzma2.ts";
import { type BlockCheck, CHECKS } from "./xz-checks.ts";
import { FILTERS, unfiltered } from "./xz-filters.ts";

const WHAT = "the xz data";
const ALIGNMENT = 4;
const CRC_SIZE = 4;
const STREAM_HEADER = { flags: 6, size: 12 } as const;
const STREAM_FOOTER = { backwardSize: 4, flags: 8, magic: 10, size: 12 } as const;
const BLOCK_FLAG = { FILTERS: 0x03, COMPRESSED_SIZE: 0x40, UNCOMPRESSED_SIZE: 0x80 } as const;
const MIN_BLOCK_SIZE = 16;
const INDEX_INDICATOR = 0;
const LZMA2 = 0x21;
/** The first byte of an LZMA2 chunk. One below `LZMA` is of a stored chunk. */
const CONTROL = { END: 0, LZMA: 0x80, LZMA_WITH_PROPERTIES: 0xc0 } as const;

interface FilterFlags {
  readonly id: number;
  readonly properties: Buffer;
}

export const xz: Decompressor = {
  async *decompress(source) {
    const { flags, newCheck } = readStreamHeader(source);
    const records: number[] = [];
    let at: number = STREAM_HEADER.size;
    while (!isAtIndex(source, at)) {
      const { unpaddedSize, size } = yield* readBlock(source, at, newCheck());
      records.push(unpaddedSize, size);
      at += roundUp(unpaddedSize, ALIGNMENT);
    }
    const index = readIndex(source, at);
    if (index.records.join() !== records.join()) throw new FormatError(`${WHAT} has an index that does not fit it`);
    checkFooter(source.read(at + index.size, STREAM_FOOTER.size, WHAT), flags, index.size);
    return at + index.size + STREAM_FOOTER.size;
  },

  minSize(source) {
    let size = 0;
    // Adds up concatenated streams, until what follows is not one.
    attempt(() => {
      for (let at = 0; ; at += readIndex(source, at).size + STREAM_FOOTER.size) {
        const checkSize = readStreamHeader(source.slice(at, STREAM_HEADER.size)).newCheck().size;
        for (at += STREAM_HEADER.size; !isAtIndex(source, at); at = roundUp(at, ALIGNMENT) + checkSize) {
          at += readBlockHeader(source, at).size;
          for (const chunk of chunksAt(source, at)) [size, at] = [size + chunk.size, chunk.end];
        }
      }
    });
    return size;
  },
};

function isAtIndex(source: ByteSource, offset: number): boolean {
  return source.read(offset, 1, WHAT)[0] === INDEX_INDICATOR;
}

/** The index has two numbers for each block: its unpadded size, and its uncompressed size. */
function readIndex(source: ByteSource, offset: number): { records: number[]; size: number } {
  const cursor = new Cursor(source, WHAT);
  cursor.position = offset + 1;
  const count = cursor.count();
  if (count > offset / MIN_BLOCK_SIZE) throw cursor.fail(`has an index of ${count} blocks`);
  const records = Array.from({ length: 2 * count }, () => cursor.count());
  return { records, size: readWithCrc(source, offset, roundUp(cursor.position - offset, ALIGNMENT) + CRC_SIZE).length };
}

/** A part that ends in its own CRC. */
function readWithCrc(source: ByteSource, offset: number, length: number): Buffer {
  const bytes = source.read(offset, length, WHAT);
  if (crc32(bytes.subarray(0, -CRC_SIZE)) === bytes.readUInt32LE(length - CRC_SIZE)) return bytes;
  throw new FormatError(`${WHAT} has a header with a wrong CRC at offset ${hex(offset)}`);
}

function notOpened(what: string): NotOpened {
  return new NotOpened({ format: `xz with ${what}`, command: "xz -dc FILE > unpacked" });
}

function readStreamHeader(source: ByteSource): { flags: number; newCheck: () => BlockCheck } {
  const bytes = readWithCrc(source, STREAM_HEADER.flags, STREAM_HEADER.size - STREAM_HEADER.flags);
  const flags = bytes.readUInt16BE(0);
  const newCheck = CHECKS[flags];
  if (!newCheck) throw notOpened(`check ${flags}`);
  return { flags, newCheck };
}

function checkFooter(footer: Buffer, flags: number, indexSize: number): void {
  const isValid =
    footer.readUInt32LE(0) === crc32(footer.subarray(CRC_SIZE, STREAM_FOOTER.magic)) &&
    (footer.readUInt32LE(STREAM_FOOTER.backwardSize) + 1) * ALIGNMENT === indexSize &&
    footer.readUInt16BE(STREAM_FOOTER.flags) === flags &&
    footer.toString("latin1", STREAM_FOOTER.magic) === "YZ";
  if (!isValid) throw new FormatError(`${WHAT} has a wrong footer`);
}

/** The sizes that it may state are in the index too, and are checked there. */
function readBlockHeader(source: ByteSource, offset: number): { size: number; filters: FilterFlags[] } {
  const size = (source.read(offset, 1, WHAT).readUInt8(0) + 1) * ALIGNMENT;
  const fields = bytesSource(readWithCrc(source, offset, size).subarray(1, -CRC_SIZE));
  const cursor = new Cursor(fields, "a block header of the xz data");
  const flags = cursor.byte();
  if (flags & BLOCK_FLAG.COMPRESSED_SIZE) cursor.count();
  if (flags & BLOCK_FLAG.UNCOMPRESSED_SIZE) cursor.count();
  const filters = Array.from({ length: (flags & BLOCK_FLAG.FILTERS) + 1 }, () => {
    const id = cursor.count();
    const length = cursor.count();
    const properties = fields.read(cursor.position, length, "a filter of the xz data");
    cursor.position += length;
    return { id, properties };
  });
  return { size, filters };
}

async function* readBlock(
  source: ByteSource,
  offset: number,
  check: BlockCheck,
): AsyncGenerator<Buffer, { unpaddedSize: number; size: number }> {
  const header = readBlockHeader(source, offset);
  let end = offset + header.size;
  function* compressed() {
    for (const chunk of chunksAt(source, end)) {
      yield source.read(end, chunk.end - end, WHAT);
      end = chunk.end;
    }
  }
  let size = 0;
  for await (const bytes of decoded(header.filters, compressed())) {
    check.update(bytes);
    size += bytes.length;
    yield bytes;
  }
  if (!source.read(roundUp(end, ALIGNMENT), check.size, WHAT).equals(check.digest())) {
    throw new FormatError(`${WHAT} has a wrong check in its block at offset ${hex(offset)}`);
  }
  return { unpaddedSize: end - offset + check.size, size };
}

function decoded(filters: readonly FilterFlags[], compressed: Iterable<Buffer>): AsyncIterable<Buffer> {
  const [last, ...others] = filters.toReversed();
  if (last?.id !== LZMA2 || last.properties.length !== 1) throw new FormatError(`${WHAT} has a block without LZMA2`);
  let data: AsyncIterable<Buffer> = decodeLzma2(last.properties.readUInt8(0), compressed);
  for (const { id, properties } of others) {
    const filter = FILTERS[id];
    if (!filter) throw notOpened(`filter ${id}`);
    data = unfiltered(data, filter, properties);
  }
  return data;
}

/** Where each LZMA2 chunk of a block ends, and the size of its contents. */
function* chunksAt(source: ByteSource, start: number): Generator<{ end: number; size: number }> {
  for (let end = start; ; ) {
    const control = source.read(end, 1, WHAT).readUInt8(0);
    if (control === CONTROL.END) return yield { end: end + 1, size: 0 };
    const isStored = control < CONTROL.LZMA;
    const header = source.read(end, isStored ? 3 : 5, WHAT);
    const size = (isStored ? 0 : (control & 0x1f) << 16) + header.readUInt16BE(1) + 1;
    const propertiesSize = control >= CONTROL.LZMA_WITH_PROPERTIES ? 1 : 0;
    end += header.length + propertiesSize + (isStored ? size : header.readUInt16BE(3) + 1);
    yield { end, size };
  }
}
