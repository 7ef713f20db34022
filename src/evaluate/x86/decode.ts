// Splits any x86 instruction into its parts, whether or not we can execute it, so that a trace can step over it.
// The parts are those of chapter 2 of Intel's manual, volume 2.
import { bit, field } from "../bits.ts";
import { type Machine, Stuck } from "../machine.ts";
import { add, compute, extend, THREAD_POINTER, unknown, type Value } from "../value.ts";
import { formOf, MAP, VARIANT } from "./opcode-maps.ts";

export interface Instruction {
  readonly m: Machine;
  /** The width of the CPU's mode, of the operands, of addresses and of vectors. */
  readonly mode: number;
  bits: number;
  addressBits: number;
  vectorBits: number;
  /** The REX prefix or 0. VEX and EVEX have the same bits. */
  rex: number;
  variant: number;
  isLocked: boolean;
  segmentBase: Value;
  vex: "VEX" | "EVEX" | undefined;
  /** The register in a VEX prefix's vvvv field. */
  vexRegister: number;
  map: number;
  opcode: number;
  /** ModRM's fields, extended by REX. With no ModRM byte, `rm` is the register in the opcode's low bits. */
  reg: number;
  rm: number;
  /** The memory operand, without its segment. Undefined if the operand is the register `rm`. */
  address: Value | undefined;
  /** Sign-extended. */
  immediate: Value;
}

const MAX_PREFIXES = 14;
const REX = 0x40;
const LAST_REX = 0x4f;
const REX_W = 8;
const REX_R = 4;
const REX_X = 2;
export const REX_B = 1;

const ESCAPE = 0x0f;
const ESCAPE_38 = 0x38;
const ESCAPE_3A = 0x3a;
const EVEX = 0x62;
const LONG_VEX = 0xc4;
const SHORT_VEX = 0xc5;
const XOP = 0x8f;

/** Values of ModRM's mod field. */
const NO_DISPLACEMENT = 0;
const SHORT_DISPLACEMENT = 1;
const REGISTER = 3;
/** Register numbers that have a special meaning in ModRM and SIB. */
const HAS_SIB = 4;
const NO_INDEX = 4;
const NO_BASE = 5;
const NO_BASE_16 = 6;
/** In the groups of opcodes F6 and F7, only /0 and /1 (TEST) have an immediate. */
const LAST_TEST = 1;

const GS_BASE = unknown();

export function decode(m: Machine, mode: number): Instruction {
  const i: Instruction = {
    m,
    mode,
    bits: 32,
    addressBits: mode,
    vectorBits: 128,
    rex: 0,
    variant: VARIANT.NP,
    isLocked: false,
    segmentBase: 0n,
    vex: undefined,
    vexRegister: 0,
    map: MAP.none,
    opcode: 0,
    reg: 0,
    rm: 0,
    address: undefined,
    immediate: 0n,
  };
  const first = readPrefixes(i);
  i.opcode = beginsVex(i, first) ? readVex(i, first) : readOpcode(i, first);
  if (i.rex & REX_W) i.bits = 64;
  i.rm = registerIn(i, i.opcode, 0, REX_B);
  const form = formOf(i.map, i.opcode);
  const isRelative = form.startsWith("E") && readModRm(i);
  i.immediate = readSigned(m, immediateSize(i, form));
  if (isRelative && i.address !== undefined) i.address = add(i.address, m.next, i.addressBits);
  return i;
}

/** Returns the first byte that is not a prefix. */
function readPrefixes(i: Instruction): number {
  for (let count = 0; count <= MAX_PREFIXES; count++) {
    const byte = i.m.fetch(1);
    const isRex = i.mode === 64 && byte >= REX && byte <= LAST_REX;
    if (!isRex && !applyPrefix(i, byte)) return byte;
    // REX counts only as the last prefix.
    i.rex = isRex ? byte : 0;
  }
  throw new Stuck("the instruction is too long");
}

function applyPrefix(i: Instruction, byte: number): boolean {
  switch (byte) {
    case 0xf0: // LOCK
      i.isLocked = true;
      return true;
    case 0xf2: // REPNE
      i.variant = VARIANT.F2;
      return true;
    case 0xf3: // REP
      i.variant = VARIANT.F3;
      return true;
    case 0x26: // ES
    case 0x2e: // CS
    case 0x36: // SS
    case 0x3e: // DS
      return true;
    case 0x64: // FS
      i.segmentBase = THREAD_POINTER;
      return true;
    case 0x65: // GS
      i.segmentBase = GS_BASE;
      return true;
    case 0x66: // operand size
      i.bits = 16;
      if (i.variant === VARIANT.NP) i.variant = VARIANT["66"];
      return true;
    case 0x67: // address size
      i.addressBits = i.mode / 2;
      return true;
    default:
      return false;
  }
}

function readOpcode(i: Instruction, first: number): number {
  if (first !== ESCAPE) return first;
  const second = i.m.fetch(1);
  if (second === ESCAPE_38) i.map = MAP["0F38"];
  else if (second === ESCAPE_3A) i.map = MAP["0F3A"];
  else i.map = MAP["0F"];
  return i.map === MAP["0F"] ? second : i.m.fetch(1);
}

/** XOP's byte is also POP. In 32-bit code the others are also LES, LDS and BOUND, which take no register operand. */
function beginsVex({ m, mode }: Instruction, first: number): boolean {
  if (first === XOP) return field(m.peek(1) ?? 0, 0, 5) >= MAP.XOP8;
  if (first !== SHORT_VEX && first !== LONG_VEX && first !== EVEX) return false;
  return mode === 64 || field(m.peek(1) ?? 0, 6, 2) === REGISTER;
}

/**
 * Gives the opcode. R, X, B and vvvv are stored inverted.
 *
 *     C5  R vvvv L pp
 *     C4  R X B mmmmm      W vvvv L pp
 *     8F  R X B mmmmm      W vvvv L pp
 *     62  R X B R' 0 mmm   W vvvv 1 pp   z L'L b V' aaa
 */
function readVex(i: Instruction, first: number): number {
  const head = i.m.fetch(1);
  const tail = first === SHORT_VEX ? head : i.m.fetch(1);
  if (first === SHORT_VEX) {
    i.map = MAP["0F"];
    i.rex = REX | (bit(head, 7) ? 0 : REX_R);
  } else {
    const map = field(head, 0, first === EVEX ? 3 : 5);
    i.map = map === MAP.none ? MAP.reserved : map;
    i.rex = REX | (bit(tail, 7) ? REX_W : 0) | field(~head, 5, 3);
  }
  if (i.mode === 32) i.rex = 0;
  i.vex = first === EVEX ? "EVEX" : "VEX";
  i.variant = field(tail, 0, 2);
  i.vexRegister = field(~tail, 3, i.mode === 64 ? 4 : 3);
  const length = first === EVEX ? field(i.m.fetch(1), 5, 2) : field(tail, 2, 1);
  i.vectorBits = 128 << length;
  return i.m.fetch(1);
}

/** Three bits of a byte, with a fourth from REX. */
function registerIn(i: Instruction, byte: number, low: number, rexBit: number): number {
  return field(byte, low, 3) + (i.rex & rexBit ? 8 : 0);
}

/** Returns whether the address is relative to the end of the instruction. */
function readModRm(i: Instruction): boolean {
  const { m } = i;
  const modRm = m.fetch(1);
  const mod = field(modRm, 6, 2);
  i.reg = registerIn(i, modRm, 3, REX_R);
  i.rm = registerIn(i, modRm, 0, REX_B);
  if (mod === REGISTER) return false;
  if (i.addressBits === 16) {
    const isAbsolute = mod === NO_DISPLACEMENT && i.rm === NO_BASE_16;
    readSigned(m, isAbsolute ? 2 : mod);
    i.address = unknown();
    return false;
  }
  const sib = i.rm % 8 === HAS_SIB ? m.fetch(1) : undefined;
  const base = sib === undefined ? i.rm : registerIn(i, sib, 0, REX_B);
  const hasBase = mod !== NO_DISPLACEMENT || base % 8 !== NO_BASE;
  const displacement = hasBase ? readDisplacement(i, mod) : readSigned(m, 4);
  const offset = sib === undefined ? displacement : addIndex(i, displacement, sib);
  i.address = add(hasBase ? m.get(base) : 0n, offset, i.addressBits);
  return !hasBase && sib === undefined && i.mode === 64;
}

function readDisplacement({ m, vex }: Instruction, mod: number): Value {
  if (mod === NO_DISPLACEMENT) return 0n;
  if (mod !== SHORT_DISPLACEMENT) return readSigned(m, 4);
  const displacement = readSigned(m, 1);
  // EVEX scales it by a size that depends on the instruction.
  return vex === "EVEX" ? unknown() : displacement;
}

function addIndex(i: Instruction, displacement: Value, sib: number): Value {
  const index = registerIn(i, sib, 3, REX_X);
  if (index === NO_INDEX) return displacement;
  const scale = BigInt(field(sib, 6, 2));
  return add(displacement, compute("shl", i.m.get(index), scale, 64), i.addressBits);
}

/** In bytes, for a cell of the opcode maps. */
function immediateSize({ bits, addressBits, reg, mode }: Instruction, form: string): number {
  const z = bits === 16 ? 2 : 4;
  const isTest = reg % 8 <= LAST_TEST;
  switch (form) {
    case "b":
    case "Eb":
      return 1;
    case "Eb?":
      return isTest ? 1 : 0;
    case "w":
      return 2;
    case "e":
      return 3;
    case "z":
    case "Ez":
      return z;
    case "Ez?":
      return isTest ? z : 0;
    case "v":
      return bits / 8;
    case "J":
      return mode === 64 ? 4 : z;
    case "O":
      return addressBits / 8;
    case "p":
      return z + 2;
    default:
      return 0;
  }
}

/** Reads a displacement or an immediate. It is unknown if a text relocation sets it to a value that is not known. */
function readSigned(m: Machine, size: number): Value {
  if (size === 0) return 0n;
  if (size > 4) {
    const low = extend(readSigned(m, 4), 32, false);
    return compute("or", low, compute("shl", readSigned(m, size - 4), 32n, 64), 64);
  }
  const bytes = m.peek(size);
  m.next += BigInt(size);
  return bytes === undefined ? unknown() : BigInt.asIntN(size * 8, BigInt(bytes));
}
