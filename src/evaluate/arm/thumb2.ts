// Decodes 32-bit Thumb, whose two halves are `first` and `second`.
import { bit, field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, compute, unknown, type Value } from "../value.ts";
import {
  call,
  executeCoprocessor,
  executeVectorMove,
  extendAndAdd,
  extractField,
  insertField,
  move,
  moveMultiple,
  moveWide,
  type Opcode,
  PC,
  process,
  read,
  readBase,
  shift,
  shiftByConstant,
  write,
} from "./operations.ts";

const OPCODES: Readonly<Record<number, Opcode>> = {
  0: "and",
  1: "bic",
  2: "orr",
  3: "orn",
  4: "eor",
  8: "add",
  10: "adc",
  11: "sbc",
  13: "sub",
  14: "rsb",
};
const WITHOUT_DESTINATION: Partial<Record<Opcode, Opcode>> = { and: "tst", eor: "teq", add: "cmn", sub: "cmp" };
const WITHOUT_SOURCE: Partial<Record<Opcode, Opcode>> = { orr: "mov", orn: "mvn" };
const HINT = 0xf3af;
const BARRIER = 0xf3bf;
/** Armv8.1-M's pac, pacbti and aut, which keep a code in r12. */
const SIGNING_HINTS = [0x800d, 0x801d];
const IP = 12;

export function executeThumb2(m: Machine, first: number, second: number): void {
  const word = (first << 16) | second;
  if ((first & 0xef00) === 0xef00) return; // NEON arithmetic touches nothing that we model.
  if ((first & 0xec00) === 0xec00) {
    if (bit(first, 12)) m.unknownInstruction();
    else executeCoprocessor(m, word);
  } else if (first < 0xea00) executeMultipleMove(m, first, second);
  else if (first < 0xec00) {
    executeDataProcessing(
      m,
      first,
      second,
      shiftByConstant(read(m, second & 15), field(second, 4, 2), shiftAmount(second)),
    );
  } else if (first < 0xf800) {
    if (bit(second, 15)) executeControl(m, first, second);
    else if (bit(first, 9)) executePlainImmediate(m, first, second);
    else executeDataProcessing(m, first, second, expandImmediate(immediate12(first, second)));
  } else if ((first & 0xff10) === 0xf900) executeVectorMove(m, word);
  else if (first < 0xfa00) executeSingleMove(m, first, second);
  else executeRegisters(m, first, second);
}

/** The distance of b.w, bl or blx from the address after it. */
export function branchDistance(first: number, second: number): number {
  const sign = (first >> 10) & 1;
  const high = (~((second >> 13) ^ sign) & 1) * 2 + (~((second >> 11) ^ sign) & 1);
  return (-sign << 24) | (high << 22) | ((first & 0x3ff) << 12) | ((second & 0x7ff) << 1);
}

function shiftAmount(second: number): number {
  return (field(second, 12, 3) << 2) | field(second, 6, 2);
}

function immediate12(first: number, second: number): number {
  return (field(first, 10, 1) << 11) | (field(second, 12, 3) << 8) | (second & 255);
}

function expandImmediate(encoded: number): Value {
  const repeat = [1, 0x00010001, 0x01000100, 0x01010101][encoded >> 8];
  return repeat ? BigInt((encoded & 255) * repeat) : shift(BigInt((encoded & 127) | 128), 3, BigInt(encoded >> 7));
}

function executeDataProcessing(m: Machine, first: number, second: number, b: Value): void {
  const destination = field(second, 8, 4);
  const source = first & 15;
  const plain = OPCODES[field(first, 5, 4)];
  // clang assembles `sub rX, pc, #8` like this. Cores may or may not align the program counter first, so the result is
  // known only where that makes no difference.
  const readsAlignedPc = (plain === "add" || plain === "sub") && read(m, PC) === readBase(m, PC);
  const withPc = plain && (readsAlignedPc ? plain : WITHOUT_SOURCE[plain]);
  const opcode = plain && (destination === PC ? WITHOUT_DESTINATION[plain] : source === PC ? withPc : plain);
  if (opcode) process(m, opcode, bit(first, 4), destination, read(m, source), b);
  else m.unknownInstruction(destination);
}

function executePlainImmediate(m: Machine, first: number, second: number): void {
  const destination = field(second, 8, 4);
  const source = first & 15;
  const immediate = immediate12(first, second);
  const code = field(first, 4, 5);
  if (code === 0 || code === 10) write(m, destination, add(readBase(m, source), code ? -immediate : immediate, 32));
  else if (code === 4 || code === 12) moveWide(m, code === 12, destination, (source << 12) | immediate);
  else if (code === 20 || code === 28)
    write(m, destination, extractField(read(m, source), shiftAmount(second), (second & 31) + 1, code === 20));
  else if (code === 22) insertField(m, destination, source, shiftAmount(second), second & 31);
  else m.unknownInstruction(destination);
}

function executeControl(m: Machine, first: number, second: number): void {
  const distance = branchDistance(first, second);
  if (bit(second, 14)) call(m, add(bit(second, 12) ? m.next : readBase(m, PC), distance, 32));
  else if (bit(second, 12)) m.jump(add(m.next, distance, 32));
  else if (field(first, 7, 3) !== 7) {
    const high = signedField(first, 10, 1) * 4 + field(second, 11, 1) * 2 + field(second, 13, 1);
    if (m.passes(field(first, 6, 4)))
      m.jump(add(m.next, (high << 18) | (field(first, 0, 6) << 12) | (field(second, 0, 11) << 1), 32));
  } else if (first >> 4 === 0xf7f) m.trap();
  else if (first === HINT && SIGNING_HINTS.includes(second)) m.set(IP, unknown(32));
  else if (first !== HINT && first !== BARRIER) m.unknownInstruction(field(second, 8, 4));
}

function executeMultipleMove(m: Machine, first: number, second: number): void {
  const base = first & 15;
  const isLoad = bit(first, 4);
  const isUp = bit(first, 7);
  const updatesBase = bit(first, 5);
  if (!bit(first, 6) && isUp !== bit(first, 8)) moveMultiple(m, isLoad, base, second, isUp, updatesBase);
  else if (bit(first, 6) && (bit(first, 8) || updatesBase)) {
    const offset = BigInt((second & 255) * (isUp ? 4 : -4));
    move(m, {
      isLoad,
      size: 4,
      registers: [second >> 12, field(second, 8, 4)],
      base,
      offset,
      postIndexed: !bit(first, 8),
      updatesBase,
    });
  } else if (first >> 4 === 0xe8d && second >> 5 === 0x780) {
    const size = bit(second, 4) ? 2 : 1;
    const entry = m.load(add(read(m, base), compute("mul", read(m, second & 15), BigInt(size), 32), 32), size);
    m.jump(add(m.next, add(entry, entry, 32), 32));
  } else m.unknownInstruction(isLoad ? second >> 12 : field(second, 8, 4));
}

function executeSingleMove(m: Machine, first: number, second: number): void {
  const base = first & 15;
  const size = 1 << field(first, 5, 2);
  const register = second >> 12;
  const unit = { isLoad: bit(first, 4), size, signed: bit(first, 8), registers: [register], base };
  if (unit.isLoad && register === PC && size < 4) return; // A preload.
  if (size > 4) m.unknownInstruction(register);
  else if (bit(first, 7) || base === PC)
    move(m, { ...unit, offset: BigInt(field(second, 0, 12) * (bit(first, 7) ? 1 : -1)) });
  else if (bit(second, 11)) {
    const offset = BigInt((second & 255) * (bit(second, 9) ? 1 : -1));
    move(m, { ...unit, offset, postIndexed: !bit(second, 10), updatesBase: bit(second, 8) });
  } else move(m, { ...unit, offset: shiftByConstant(read(m, second & 15), 0, field(second, 4, 2)) });
}

function executeRegisters(m: Machine, first: number, second: number): void {
  const destination = field(second, 8, 4);
  const a = read(m, first & 15);
  const b = read(m, second & 15);
  const code = field(first, 4, 5);
  if (code < 8 && field(second, 4, 4) === 0) process(m, "mov", bit(first, 4), destination, 0n, shift(a, code >> 1, b));
  else if ((code & ~5) === 0 && bit(second, 7)) {
    extendAndAdd(m, destination, first & 15, second & 15, field(second, 4, 2), code & 4 ? 8 : 16, !bit(code, 0));
  } else if (code === 16 && field(second, 4, 4) === 0) {
    write(m, destination, add(compute("mul", a, b, 32), second >> 12 === PC ? 0n : read(m, second >> 12), 32));
  } else m.unknownInstruction(destination, ...(code >= 24 ? [second >> 12] : []));
}
