// AArch64's data processing, with an immediate or with registers.

import { bit, field, signedField } from "../bits.ts";
import { flagsOf, holds } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { add, compute, extend, insert, not, type Operation, ones, select, unknown, type Value } from "../value.ts";
import { extended, orStack, write } from "./registers.ts";

const LOGIC = ["and", "or", "xor", "and"] as const;
const SHIFTS = ["shl", "shr", "sar", "ror"] as const;

function widthOf(word: number): number {
  return bit(word, 31) ? 64 : 32;
}

function apply(m: Machine, word: number, operation: Operation, a: Value, b: Value, mayWriteStack: boolean): void {
  const bits = widthOf(word);
  const setsFlags = operation === "add" || operation === "sub" ? bit(word, 29) : field(word, 29, 2) === 3;
  if (setsFlags) m.flags = flagsOf(operation, a, b, bits);
  m.set(mayWriteStack && !setsFlags ? orStack(word & 31) : word & 31, compute(operation, a, b, bits));
}

function signOf(word: number): Operation {
  return bit(word, 30) ? "sub" : "add";
}

/** What adr or adrp at `pc` gives. */
export function relativeAddress(word: number, pc: bigint): bigint {
  const distance = BigInt(signedField(word, 5, 19) * 4 + field(word, 29, 2));
  return bit(word, 31) ? ((pc >> 12n) + distance) << 12n : pc + distance;
}

export function addend(word: number): bigint {
  return BigInt(field(word, 10, 12) << (bit(word, 22) ? 12 : 0));
}

export function executeImmediate(m: Machine, word: number): void {
  const bits = widthOf(word);
  const destination = word & 31;
  const source = field(word, 5, 5);
  const kind = field(word, 29, 2);
  const group = field(word, 23, 3);
  if (group < 2) write(m, destination, relativeAddress(word, m.pc), 64);
  else if (group === 2) apply(m, word, signOf(word), m.get(orStack(source)), addend(word), true);
  else if (group === 4) apply(m, word, LOGIC[kind] ?? "and", m.get(source), bitMask(word), true);
  else if (group === 5 && kind !== 1) {
    const position = field(word, 21, 2) * 16;
    const value = insert(kind === 3 ? m.get(destination) : 0n, BigInt(field(word, 5, 16)), position, 16, bits);
    write(m, destination, kind === 0 ? not(value, bits) : value, bits);
  } else if (group === 6 && kind !== 3 && (bits === 64 || !(word & 0x00208000))) executeBitField(m, word);
  else m.unknownInstruction(destination);
}

/** A run of ones, rotated within an element that repeats. */
function bitMask(word: number): Value {
  const lengths = field(word, 10, 6);
  const size = 2 ** (31 - Math.clz32((field(word, 22, 1) << 6) | (~lengths & 63)));
  if (size < 2) return unknown();
  const element = compute("ror", ones((lengths % size) + 1), BigInt(field(word, 16, 6) % size), size);
  return compute("mul", element, ones(64) / ones(size), 64);
}

function executeBitField(m: Machine, word: number): void {
  const bits = widthOf(word);
  const rotation = field(word, 16, 6);
  const top = field(word, 10, 6);
  const [from, to] = top >= rotation ? [rotation, 0] : [0, bits - rotation];
  const width = top + 1 - from;
  const value = compute("shr", m.get(field(word, 5, 5)), BigInt(from), bits);
  const result = bit(word, 29)
    ? insert(m.get(word & 31), value, to, width, bits)
    : compute("shl", extend(value, width, !bit(word, 30)), BigInt(to), bits);
  write(m, word & 31, result, bits);
}

export function executeRegisters(m: Machine, word: number): void {
  const bits = widthOf(word);
  const source = field(word, 5, 5);
  const a = m.get(source);
  const b = m.get(field(word, 16, 5));
  if (bit(word, 28)) executeOther(m, word, a, b);
  else if (bit(word, 24) && bit(word, 21)) {
    const operand = extended(m, field(word, 16, 5), field(word, 13, 3), field(word, 10, 3));
    apply(m, word, signOf(word), m.get(orStack(source)), operand, true);
  } else {
    const shifted = compute(SHIFTS[field(word, 22, 2)] ?? "shl", b, BigInt(field(word, 10, 6)), bits);
    const operation = bit(word, 24) ? signOf(word) : (LOGIC[field(word, 29, 2)] ?? "and");
    apply(m, word, operation, a, bit(word, 21) ? not(shifted, bits) : shifted, false);
  }
}

function executeOther(m: Machine, word: number, a: Value, b: Value): void {
  const bits = widthOf(word);
  const destination = word & 31;
  const group = field(word, 21, 4);
  const condition = holds(m.flags, field(word, 12, 4));
  if (group === 2) {
    const given = { negative: bit(word, 3), zero: bit(word, 2), carry: bit(word, 1), overflow: bit(word, 0) };
    const compared = flagsOf(signOf(word), a, bit(word, 11) ? BigInt(field(word, 16, 5)) : b, bits);
    m.flags = condition === undefined ? {} : condition ? compared : given;
  } else if (group === 4) {
    write(m, destination, select(condition, a, add(bit(word, 30) ? not(b, bits) : b, field(word, 10, 1), bits)), bits);
  } else if (group === 6 && !bit(word, 30) && field(word, 12, 4) === 2) {
    m.set(destination, compute(SHIFTS[field(word, 10, 2)] ?? "shl", a, compute("and", b, BigInt(bits - 1), 8), bits));
  } else if (group === 8 || (group & 11) === 9) {
    const factor = (value: Value) => (group === 8 ? value : extend(value, 32, group === 9));
    const product = compute("mul", factor(a), factor(b), bits);
    m.set(destination, compute(bit(word, 15) ? "sub" : "add", m.get(field(word, 10, 5)), product, bits));
  } else if (!isSigningOfReturnAddress(word)) {
    m.unknownInstruction(destination);
    if (bit(word, 29)) m.flags = {};
  }
}

/** pacia, pacib, autia, autib or xpaci on x30. Signing any other pointer changes a value that may be returned. */
function isSigningOfReturnAddress(word: number): boolean {
  return (word & 0xffff001f) >>> 0 === 0xdac1001e && [0, 1, 4, 5, 16].includes(field(word, 10, 6));
}
