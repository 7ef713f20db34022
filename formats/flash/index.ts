// What is written to a microcontroller's flash, as raw bytes or as Intel HEX. It has no symbols and no sections.
import { FLASH_HEAD_SIZE, hasBootHeader, isIntelHex, isVectorTable, VECTOR_TABLE_SIZE } from "../flash-signs.ts";
import { FormatError } from "../format-error.ts";
import { checkCount } from "../header-counts.ts";
import type { Image, Segment } from "../image.ts";
import { type ByteSource, bytesSource } from "../source.ts";
import { type Run, readRecords } from "./intel-hex.ts";

/** A vector table is aligned to at least this, and so is the end of a boot header. */
const TABLE_ALIGNMENT = 0x80;
const LONGEST_BOOT_HEADER = 0x2000;
/** Some other processors' files have a run for each few bytes. They are left alone. */
const MOST_FOREIGN_RUNS = 256;
const RESET_OFFSET = 4;
const ADDRESS_SPACE = 2 ** 32;

interface Flash {
  readonly format: "raw" | "ihex";
  readonly source: ByteSource;
  /** Each has its place in `source`, and its distance from the lowest address. */
  readonly parts: readonly { readonly distance: number; readonly offset: number; readonly size: number }[];
  readonly table: VectorTable | undefined;
  /** If not, the base is a guess. */
  readonly isPlaced: boolean;
}

interface VectorTable {
  readonly distance: number;
  readonly reset: number;
  readonly isAfterHeader: boolean;
}

/** Undefined if it only begins like one. */
export function readFlashImage(source: ByteSource): Image | undefined {
  if (isIntelHex(source.peek(0, FLASH_HEAD_SIZE))) return readHexImage(source);
  const table = findVectorTable(source, source.size);
  if (!table) return undefined;
  const parts = [{ distance: 0, offset: 0, size: source.size }];
  return imageAt({ format: "raw", source, parts, table, isPlaced: false }, likelyBase(table, source.size));
}

function readHexImage(file: ByteSource): Image | undefined {
  const { runs, problem } = readRecords(file);
  const lowest = runs[0]?.address ?? 0;
  const source = bytesSource(Buffer.concat(runs.map(({ bytes }) => bytes)));
  const table = firstVectorTable(runs, source.size);
  // Any text may begin with a record, so only what is plainly firmware is called damaged.
  if (problem !== undefined && table) throw new FormatError(problem);
  if (problem !== undefined || runs.length === 0 || (!table && runs.length > MOST_FOREIGN_RUNS)) return undefined;
  checkCount(runs.length, "segments");

  let offset = 0;
  const parts = runs.map(({ address, bytes: { length: size } }) => {
    offset += size;
    return { distance: address - lowest, offset: offset - size, size };
  });
  // One that was made from a raw image without an address starts at zero, wherever it runs.
  const isPlaced = !table || lowest !== 0 || runs.some((run) => holds(run, table.reset));
  const base = isPlaced ? lowest : likelyBase(table, source.size);
  return imageAt({ format: "ihex", source, parts, table, isPlaced }, base);
}

function holds({ address, bytes }: Run, pointer: number): boolean {
  return pointer >= address && pointer < address + bytes.length;
}

function firstVectorTable(runs: readonly Run[], size: number): VectorTable | undefined {
  for (const { address, bytes } of runs) {
    const table = findVectorTable(bytesSource(bytes), size);
    if (table) return { ...table, distance: table.distance + address - (runs[0]?.address ?? 0) };
  }
  return undefined;
}

function findVectorTable(source: ByteSource, size: number): VectorTable | undefined {
  const isAfterHeader = hasBootHeader(source.peek(0, VECTOR_TABLE_SIZE));
  const furthest = isAfterHeader ? LONGEST_BOOT_HEADER : 0;
  for (let distance = 0; distance <= furthest; distance += TABLE_ALIGNMENT) {
    const words = source.peek(distance, VECTOR_TABLE_SIZE);
    if (isVectorTable(words, size)) return { distance, reset: words.readUInt32LE(RESET_OFFSET), isAfterHeader };
  }
  return undefined;
}

/** The roundest address at which the image holds its reset handler. */
function likelyBase({ reset }: VectorTable, size: number): number {
  let alignment = ADDRESS_SPACE;
  while (alignment > TABLE_ALIGNMENT && reset % alignment >= size) alignment /= 2;
  return reset - (reset % alignment);
}

function imageAt(flash: Flash, base: number): Image {
  const { format, source, parts, table, isPlaced } = flash;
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
  return {
    source,
    littleEndian: true,
    pointerSize: 4,
    segments,
    slack: [],
    format,
    arch: table ? "arm" : "unknown",
    codeLittleEndian: true,
    kind: "executable",
    base: BigInt(base),
    placement: "fixed",
    isFirmware: true,
    isDecoded: format === "ihex",
    ...(!isPlaced && { at: (other: bigint) => imageAt(flash, Number(other)) }),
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
    upkeep: () => [],
  };
}
