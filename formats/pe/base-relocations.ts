// The .reloc section: what Windows changes when it loads an image away from its preferred base.
import { FormatError, hex } from "../format-error.ts";
import type { Image, Relocation } from "../image.ts";
import { bitField, viewOf } from "../layout.ts";
import { readMemory } from "../memory.ts";
import { type RelocationSink, wordRelocation } from "../relocations.ts";
import type { ByteSource } from "../source.ts";
import { DIRECTORY, directoryOf, type Pe } from "./header.ts";
import { tableAt } from "./segments.ts";

const WHAT = "the base relocation table";
/** IMAGE_REL_BASED_*. */
const BASED = {
  ABSOLUTE: 0,
  HIGH: 1,
  LOW: 2,
  HIGHLOW: 3,
  HIGHADJ: 4,
  ARM_MOV32: 5,
  THUMB_MOV32: 7,
  DIR64: 10,
} as const;
/** Where a block's header has its two 32-bit fields. Block Size includes the header. */
const BLOCK = { pageRva: 0, blockSize: 4 } as const;
const BLOCK_HEADER_SIZE = 8;
/** An entry is a type in 4 bits, above an offset into the page in 12. */
const ENTRY_SIZE = 2;
const OFFSET_BITS = 12;
const TYPE_BITS = 4;

/** Some bits of a MOVW or MOVT immediate, and where they lie in the instruction, read as a little-endian word. */
interface ImmediateField {
  readonly inValue: number;
  readonly inWord: number;
  readonly count: number;
}

const MOV32_FIELDS: Readonly<Record<number, readonly ImmediateField[]>> = {
  [BASED.ARM_MOV32]: [
    { inValue: 0, inWord: 0, count: 12 }, // imm12
    { inValue: 12, inWord: 16, count: 4 }, // imm4
  ],
  [BASED.THUMB_MOV32]: [
    { inValue: 0, inWord: 16, count: 8 }, // imm8
    { inValue: 8, inWord: 28, count: 3 }, // imm3
    { inValue: 11, inWord: 10, count: 1 }, // i
    { inValue: 12, inWord: 0, count: 4 }, // imm4
  ],
};
const MOV32_SIZE = 8;

export function decodeBaseRelocations(pe: Pe, image: Image, sink: RelocationSink): void {
  const directory = directoryOf(pe, DIRECTORY.BASE_RELOCATION);
  if (!directory || image.placement === "fixed") return;
  const table = tableAt(pe, image, directory.virtualAddress, WHAT).slice(0, directory.size, WHAT);
  for (let offset = 0; offset < table.size; ) {
    const header = table.read(offset, BLOCK_HEADER_SIZE, WHAT);
    const page = header.readUInt32LE(BLOCK.pageRva);
    const size = header.readUInt32LE(BLOCK.blockSize);
    if (page === 0 && size === 0) return;
    if (size < BLOCK_HEADER_SIZE || size % ENTRY_SIZE !== 0) {
      throw new FormatError(`a block of ${WHAT} has size ${size}, at offset ${hex(table.origin + offset)}`);
    }
    decodeBlock(image, sink, page, table.slice(offset + BLOCK_HEADER_SIZE, size - BLOCK_HEADER_SIZE, WHAT));
    offset += size;
  }
}

function decodeBlock(image: Image, sink: RelocationSink, page: number, entries: ByteSource): void {
  // HIGHADJ takes the next entry for its operand.
  let isOperand = false;
  for (const { bytes } of entries.chunks(ENTRY_SIZE)) {
    const view = viewOf(bytes);
    for (let at = 0; at < bytes.length; at += ENTRY_SIZE) {
      if (isOperand) {
        isOperand = false;
        continue;
      }
      const entry = view.getUint16(at, true);
      const type = bitField(entry, OFFSET_BITS, TYPE_BITS);
      const place = page + bitField(entry, 0, OFFSET_BITS);
      isOperand = type === BASED.HIGHADJ;
      if (type !== BASED.ABSOLUTE && sink.wants(place)) sink.add(baseRelocation(image, place, type));
    }
  }
}

function typeName(type: number): string {
  for (const [name, value] of Object.entries(BASED)) {
    if (value === type) return `IMAGE_REL_BASED_${name}`;
  }
  return `type ${type}`;
}

function baseRelocation(image: Image, place: number, type: number): Relocation {
  const address = image.base + BigInt(place);
  const fields = { address, type: typeName(type), cause: "move" } as const;
  const word = (size: number, shift = 0n) =>
    wordRelocation(image, { size, ...fields }, (loadBias, stored) => stored + (loadBias >> shift));
  if (type === BASED.HIGHLOW) return word(4);
  if (type === BASED.DIR64) return word(8);
  if (type === BASED.LOW) return word(2);
  if (type === BASED.HIGH) return word(2, 16n);

  // Types 5 and 7 are ARM_MOV32 and THUMB_MOV32 only on ARM. MIPS and RISC-V give those numbers other meanings.
  const immediate = image.arch === "arm" ? MOV32_FIELDS[type] : undefined;
  if (immediate) {
    const apply = (loadBias: bigint) => {
      const bytes = readMemory(image, address, MOV32_SIZE);
      return bytes && relocateMov32(bytes, immediate, loadBias);
    };
    return { ...fields, size: MOV32_SIZE, apply };
  }
  // Of any other type it is known only that it changes nothing at the preferred base.
  const size = type === BASED.HIGHADJ ? 2 : 4;
  return { ...fields, size, apply: (loadBias) => (loadBias === 0n ? readMemory(image, address, size) : undefined) };
}

/** Adds the load bias to the address in the pair `movw rN, #:lower16:address` and `movt rN, #:upper16:address`. */
function relocateMov32(bytes: Buffer, immediate: readonly ImmediateField[], loadBias: bigint): Buffer {
  const movw = bytes.readUInt32LE(0);
  const movt = bytes.readUInt32LE(4);
  const address = (BigInt(immediateOf(movt, immediate)) << 16n) | BigInt(immediateOf(movw, immediate));
  const moved = Number(BigInt.asUintN(32, address + loadBias));
  bytes.writeUInt32LE(withImmediate(movw, immediate, bitField(moved, 0, 16)), 0);
  bytes.writeUInt32LE(withImmediate(movt, immediate, bitField(moved, 16, 16)), 4);
  return bytes;
}

function immediateOf(instruction: number, fields: readonly ImmediateField[]): number {
  let value = 0;
  for (const { inValue, inWord, count } of fields) value |= bitField(instruction, inWord, count) << inValue;
  return value;
}

function withImmediate(instruction: number, fields: readonly ImmediateField[], value: number): number {
  let word = instruction;
  for (const { inValue, inWord, count } of fields) {
    const mask = ((1 << count) - 1) << inWord;
    word = (word & ~mask) | (bitField(value, inValue, count) << inWord);
  }
  return word >>> 0;
}
