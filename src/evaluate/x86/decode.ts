// Splits any x86 instruction into its parts, whether or not we can execute it, so that a trace can step over it.
import { bit, field } from "../bits.ts";
import { type Machine, Stuck } from "../machine.ts";
import { add, compute, extend, THREAD_POINTER, unknown, type Value } from "../value.ts";

export interface Instruction {
  /** With its map above the low byte: 0x1xx follows 0F, 0x2xx follows 0F 38, and 0x3xx follows 0F 3A. */
  opcode: number;
  /** The width of the CPU's mode, of the operands and of addresses. */
  readonly mode: number;
  bits: number;
  addressBits: number;
  rex: number;
  /** The 66, F2 or F3 prefix that selects a variant, or 0. */
  variant: number;
  /** In bytes, if there is a VEX or EVEX prefix. */
  vectorSize: number | undefined;
  /** The first source that a VEX prefix names. */
  vexRegister: number;
  segmentBase: Value;
  reg: number;
  rm: number;
  /** The memory operand, without its segment. Undefined if the operand is the register `rm`. */
  address: Value | undefined;
  /** Extended by its sign. */
  immediate: Value;
}

const MAX_PREFIXES = 14;
const REX = 0x40;
const REX_W = 8;
const EVEX = 0x62;
const GS_BASE = unknown();

export function decode(m: Machine, mode: number): Instruction {
  const i: Instruction = {
    opcode: 0,
    mode,
    bits: 32,
    addressBits: mode,
    rex: 0,
    variant: 0,
    vectorSize: undefined,
    vexRegister: 0,
    segmentBase: 0n,
    reg: 0,
    rm: 0,
    address: undefined,
    immediate: 0n,
  };
  const first = readPrefixes(m, i);
  const isVex = (first === 0xc4 || first === 0xc5 || first === EVEX) && (mode === 64 || (m.peek(1) ?? 0) >= 0xc0);
  i.opcode = isVex ? readVex(m, i, first) : readOpcode(m, first);
  if (i.rex & REX_W) i.bits = 64;
  i.rm = (i.opcode & 7) | ((i.rex & 1) << 3);
  const isRelative = hasModRm(i.opcode) && readModRm(m, i, isVex && first === EVEX);
  i.immediate = readSigned(m, immediateSize(i));
  if (isRelative && i.address !== undefined) i.address = add(i.address, m.next, i.addressBits);
  return i;
}

function readPrefixes(m: Machine, i: Instruction): number {
  for (let count = 0; count <= MAX_PREFIXES; count++) {
    const byte = m.fetch(1);
    if (i.mode === 64 && byte >> 4 === 4) {
      i.rex = byte;
      continue;
    }
    if (byte === 0x66) {
      i.bits = 16;
      i.variant ||= byte;
    } else if (byte === 0xf2 || byte === 0xf3) i.variant = byte;
    else if (byte === 0x67) i.addressBits = i.mode / 2;
    else if (byte === 0x64) i.segmentBase = THREAD_POINTER;
    else if (byte === 0x65) i.segmentBase = GS_BASE;
    else if (byte !== 0xf0 && (byte & 0xe7) !== 0x26) return byte;
    i.rex = 0;
  }
  throw new Stuck("the instruction is too long");
}

function readOpcode(m: Machine, first: number): number {
  if (first !== 0x0f) return first;
  const second = m.fetch(1);
  if (second === 0x38) return 0x200 | m.fetch(1);
  return second === 0x3a ? 0x300 | m.fetch(1) : 0x100 | second;
}

function readVex(m: Machine, i: Instruction, first: number): number {
  const isShort = first === 0xc5;
  const head = m.fetch(1);
  const tail = isShort ? head & 0x7f : m.fetch(1);
  if (i.mode === 64) i.rex = REX | (field(~head, 5, 3) & (isShort ? 4 : 7)) | (bit(tail, 7) ? REX_W : 0);
  i.variant = [0, 0x66, 0xf3, 0xf2][tail & 3] ?? 0;
  i.vexRegister = field(~tail, 3, i.mode === 64 ? 4 : 3);
  i.vectorSize = 16 << (first === EVEX ? field(m.fetch(1), 5, 2) : field(tail, 2, 1));
  const map = isShort ? 1 : head & 7 || 7;
  return (map << 8) | m.fetch(1);
}

function within(opcode: number, first: number, last: number): boolean {
  return opcode >= first && opcode <= last;
}

function hasModRm(opcode: number): boolean {
  if (opcode < 0x40) return (opcode & 7) < 4;
  if (opcode < 0x80) return opcode === 0x62 || opcode === 0x63 || opcode === 0x69 || opcode === 0x6b;
  if (opcode < 0xc0) return opcode < 0x90;
  if (opcode < 0xe0) return opcode < 0xc2 || within(opcode, 0xc4, 0xc7) || within(opcode, 0xd0, 0xd3) || opcode > 0xd7;
  if (opcode < 0x100) return (opcode & 0xf6) === 0xf6;
  if (opcode < 0x110) return opcode < 0x104 || opcode === 0x10d || opcode === 0x10f;
  if (opcode < 0x190) return !within(opcode, 0x130, 0x137) && opcode !== 0x177 && opcode < 0x180;
  return !within(opcode, 0x1a0, 0x1a2) && !within(opcode, 0x1a8, 0x1aa) && !within(opcode, 0x1c8, 0x1cf);
}

function immediateSize({ opcode, bits, addressBits, reg, mode }: Instruction): number {
  const full = bits === 16 ? 2 : 4;
  if (opcode < 0x40) return [1, full][(opcode & 7) - 4] ?? 0;
  if (within(opcode, 0xa0, 0xa3)) return addressBits / 8;
  if (within(opcode, 0xb8, 0xbf)) return bits / 8;
  if (opcode === 0xe8 || opcode === 0xe9 || within(opcode, 0x180, 0x18f)) return mode === 64 ? 4 : full;
  if (opcode === 0xf6 || opcode === 0xf7) return (reg & 7) > 1 ? 0 : opcode & 1 ? full : 1;
  if ([0x68, 0x69, 0x81, 0xa9, 0xc7].includes(opcode)) return full;
  if (opcode === 0xc2 || opcode === 0xca) return 2;
  if (opcode === 0xc8) return 3;
  const hasByte =
    within(opcode, 0x70, 0x83) ||
    within(opcode, 0xb0, 0xb7) ||
    within(opcode, 0xe0, 0xe7) ||
    within(opcode, 0x170, 0x173) ||
    within(opcode, 0x1c4, 0x1c6) ||
    opcode >> 8 === 3 ||
    [0x6a, 0x6b, 0xa8, 0xc0, 0xc1, 0xc6, 0xcd, 0xd4, 0xd5, 0xeb, 0x10f, 0x1a4, 0x1ac, 0x1ba, 0x1c2].includes(opcode);
  return hasByte ? 1 : 0;
}

/** A text relocation may leave an operand unknown in an instruction that is otherwise plain. */
function readSigned(m: Machine, size: number): Value {
  if (size === 0) return 0n;
  if (size === 8) {
    const low = extend(readSigned(m, 4), 32, false);
    return compute("or", low, compute("shl", readSigned(m, 4), 32n, 64), 64);
  }
  const bytes = m.peek(size);
  m.next += BigInt(size);
  return bytes === undefined ? unknown() : BigInt.asIntN(size * 8, BigInt(bytes));
}

/** Returns whether the address is relative to the end of the instruction. */
function readModRm(m: Machine, i: Instruction, isEvex: boolean): boolean {
  const modRm = m.fetch(1);
  const mod = modRm >> 6;
  i.reg = field(modRm, 3, 3) | ((i.rex & 4) << 1);
  i.rm = (modRm & 7) | ((i.rex & 1) << 3);
  if (mod === 3) return false;
  if (i.addressBits === 16) {
    readSigned(m, mod === 0 && i.rm === 6 ? 2 : mod);
    i.address = unknown();
    return false;
  }
  const sib = (modRm & 7) === 4 ? m.fetch(1) : undefined;
  const base = sib === undefined ? i.rm : (sib & 7) | ((i.rex & 1) << 3);
  const hasBase = mod !== 0 || (base & 7) !== 5;
  i.address = readSigned(m, mod === 1 ? 1 : mod === 2 || !hasBase ? 4 : 0);
  // EVEX scales a short displacement by a size that depends on the instruction.
  if (isEvex && mod === 1) i.address = unknown();
  if (sib !== undefined) {
    const index = field(sib, 3, 3) | ((i.rex & 2) << 2);
    if (index !== 4) i.address = add(i.address, compute("shl", m.get(index), BigInt(sib >> 6), 64), i.addressBits);
  }
  i.address = add(hasBase ? m.get(base) : 0n, i.address, i.addressBits);
  return !hasBase && sib === undefined && i.mode === 64;
}
