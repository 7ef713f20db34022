// Reads the contents of a microcontroller's flash, as raw bytes or as Intel HEX, into an `Image` with no symbols and no
// sections. The only CPU that is recognised is the Cortex-M, by its vector table.
//
// Intel HEX records its addresses, but a raw image does not. Its base is guessed from the reset vector, which must
// point into the image, and the caller can correct the guess through `Image.atBase`.
import { FLASH_HEAD_SIZE, hasBootHeader, isIntelHex, isVectorTable, VECTOR_TABLE_SIZE } from "../flash-sniff.ts";
import { FormatError } from "../format-error.ts";
import { checkCount } from "../header-counts.ts";
import type { Image, Segment } from "../image.ts";
import { type ByteSource, bytesSource } from "../source.ts";
import { type DataBlock, readRecords } from "./intel-hex.ts";

/** A vector table is aligned to at least this, and so is the end of a boot header. */
const TABLE_ALIGNMENT = 0x80;
const MAX_BOOT_HEADER_SIZE = 0x2000;
/**
 * HEX files for some other CPUs have a gap after every few bytes. With more blocks than this, such a file is ignored.
 */
const MAX_BLOCKS_OF_UNKNOWN_CPU = 256;
const RESET_OFFSET = 4;
const ADDRESS_SPACE = 2 ** 32;

interface FlashContents {
  readonly format: "raw" | "ihex";
  readonly source: ByteSource;
  /** The contiguous blocks of memory. `offset` is in `source`, and `distance` counts from the lowest address. */
  readonly parts: readonly { readonly distance: number; readonly offset: number; readonly size: number }[];
  readonly table: VectorTable | undefined;
  /** Whether the file records its address. If not, the base is a guess. */
  readonly hasKnownBase: boolean;
}

interface VectorTable {
  readonly distance: number;
  readonly reset: number;
  readonly isAfterHeader: boolean;
}

/** Undefined if the file passed `mayBeFlashImage` but turns out not to be an image. */
export function readFlashImage(source: ByteSource): Image | undefined {
  if (isIntelHex(source.peek(0, FLASH_HEAD_SIZE))) return readHexImage(source);
  const table = findVectorTable(source, source.size);
  if (!table) return undefined;
  const parts = [{ distance: 0, offset: 0, size: source.size }];
  return imageAt({ format: "raw", source, parts, table, hasKnownBase: false }, guessBase(table, source.size));
}

function readHexImage(file: ByteSource): Image | undefined {
  const { blocks, problem } = readRecords(file);
  const lowest = blocks[0]?.address ?? 0;
  const source = bytesSource(Buffer.concat(blocks.map(({ bytes }) => bytes)));
  const table = firstVectorTable(blocks, source.size);
  // Any text file may begin with a record, so an error is reported only if a vector table shows that this is firmware.
  if (problem !== undefined && table) throw new FormatError(problem);
  if (problem !== undefined || blocks.length === 0 || (!table && blocks.length > MAX_BLOCKS_OF_UNKNOWN_CPU))
    return undefined;
  checkCount(blocks.length, "segments");

  let offset = 0;
  const parts = blocks.map(({ address, bytes: { length: size } }) => {
    offset += size;
    return { distance: address - lowest, offset: offset - size, size };
  });
  // A HEX file converted from a raw image starts at address 0 by default. Its reset vector then points outside it.
  const hasKnownBase = !table || lowest !== 0 || blocks.some((block) => holds(block, table.reset));
  const base = hasKnownBase ? lowest : guessBase(table, source.size);
  return imageAt({ format: "ihex", source, parts, table, hasKnownBase }, base);
}

function holds({ address, bytes }: DataBlock, pointer: number): boolean {
  return pointer >= address && pointer < address + bytes.length;
}

function firstVectorTable(blocks: readonly DataBlock[], size: number): VectorTable | undefined {
  for (const { address, bytes } of blocks) {
    const table = findVectorTable(bytesSource(bytes), size);
    if (table) return { ...table, distance: table.distance + address - (blocks[0]?.address ?? 0) };
  }
  return undefined;
}

function findVectorTable(source: ByteSource, size: number): VectorTable | undefined {
  const isAfterHeader = hasBootHeader(source.peek(0, VECTOR_TABLE_SIZE));
  const furthest = isAfterHeader ? MAX_BOOT_HEADER_SIZE : 0;
  for (let distance = 0; distance <= furthest; distance += TABLE_ALIGNMENT) {
    const words = source.peek(distance, VECTOR_TABLE_SIZE);
    if (isVectorTable(words, size)) return { distance, reset: words.readUInt32LE(RESET_OFFSET), isAfterHeader };
  }
  return undefined;
}

/** Guesses the base: the most highly aligned address that puts the reset handler inside the image. */
function guessBase({ reset }: VectorTable, size: number): number {
  let alignment = ADDRESS_SPACE;
  while (alignment > TABLE_ALIGNMENT && reset % alignment >= size) alignment /= 2;
  return reset - (reset % alignment);
}

function imageAt(flash: FlashContents, base: number): Image {
  const { format, source, parts, table, hasKnownBase } = flash;
  const segments = parts.map(
    ({ distance, offset, size }, index): Segment => ({
      name: parts.length === 1 ? "flash" : `flash ${index}`,
      address: BigInt(base + distance),
      size,
      offset,
      fileSize: size,
      readable: true,
      writable: false,
      executable: true,
    }),
  );
  const image: Image = {
    source,
    littleEndian: true,
    pointerSize: 4,
    segments,
    pagePadding: [],
    format,
    arch: table ? "arm" : "unknown",
    codeLittleEndian: true,
    kind: "executable",
    base: BigInt(base),
    placement: "fixed",
    isFirmware: true,
    isTextEncoded: format === "ihex",
    sections: [],
    symbolTables: [],
    relocations: { within: () => [], problems: () => [], eachPlace() {} },
    encrypted: [],
    globalPointer: () => undefined,
    entryOf: (pointer) => pointer,
    constructors: () => ({ pointers: [], complete: false, sequences: () => [] }),
    entryPoint: () => table && BigInt(table.reset),
    linkage: () => undefined,
    functionStarts: () => [],
    signing: () => (table?.isAfterHeader ? "certificate" : "none"),
    integrityEdits: () => [],
  };
  if (!hasKnownBase) image.atBase = (other) => imageAt(flash, Number(other));
  return image;
}
