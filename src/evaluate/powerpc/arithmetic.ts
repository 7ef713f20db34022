// PowerPC's integer arithmetic. The carry is not modelled, so what reads it is not known.
import { bit, field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import {
  add,
  compute,
  extend,
  isKnown,
  maskOf,
  merge,
  not,
  type Operation,
  select,
  truncate,
  unknown,
  type Value,
} from "../value.ts";
import { CR, compare, forgetConditions, orZero, registersOf, write } from "./registers.ts";

/** By extended opcode: the operation, and whether it inverts its second operand or its result. */
const LOGIC: Readonly<Record<number, readonly [Operation, ("operand" | "result")?]>> = {
  28: ["and"],
  60: ["and", "operand"],
  124: ["or", "result"],
  284: ["xor", "result"],
  316: ["xor"],
  412: ["or", "operand"],
  444: ["or"],
  476: ["and", "result"],
};
const SHIFTS: Readonly<Record<number, readonly [Operation, number]>> = {
  24: ["shl", 32],
  27: ["shl", 64],
  536: ["shr", 32],
  539: ["shr", 64],
  792: ["sar", 32],
  794: ["sar", 64],
};
const EXTENSIONS: Readonly<Record<number, number>> = { 922: 16, 954: 8, 986: 32 };

/** Primary opcodes 7 to 15 and 24 to 29. */
export function executeImmediate(m: Machine, word: number): void {
  const [t, a] = registersOf(word);
  const bits = m.pointerBits;
  const opcode = word >>> 26;
  const signed = BigInt(signedField(word, 0, 16));
  const unsigned = BigInt(field(word, 0, 16));
  if (opcode >= 24) {
    const operation = opcode < 26 ? "or" : opcode < 28 ? "xor" : "and";
    write(m, a, compute(operation, m.get(t), opcode & 1 ? unsigned << 16n : unsigned, bits), operation === "and");
  } else if (opcode >= 14) write(m, t, add(orZero(m, a), opcode & 1 ? signed << 16n : signed, bits));
  else if (opcode >= 12) write(m, t, add(m.get(a), signed, bits), opcode === 13);
  else if (opcode >= 10) compare(m, t >> 2, m.get(a), opcode & 1 ? signed : unsigned, t & 1 ? 64 : 32, opcode === 11);
  else if (opcode === 9) m.unknownInstruction(t);
  else write(m, t, compute(opcode === 7 ? "mul" : "sub", signed, m.get(a), bits));
}

function rotate(m: Machine, word: number, rotated: Value, mask: bigint, inserts: boolean): void {
  const [, a] = registersOf(word);
  write(m, a, merge(inserts ? m.get(a) : 0n, rotated, mask, m.pointerBits), bit(word, 0));
}

function rotateLeft(value: Value, amount: Value, bits: number): Value {
  return compute("ror", value, compute("and", compute("sub", 0n, amount, 8), BigInt(bits - 1), 8), bits);
}

/** rlwimi, rlwinm and rlwnm. */
export function executeWordRotation(m: Machine, word: number): void {
  const [s, , b] = registersOf(word);
  const opcode = word >>> 26;
  const rotated = rotateLeft(m.get(s), opcode === 23 ? m.get(b) : BigInt(b), 32);
  const doubled = isKnown(rotated) ? rotated | (rotated << 32n) : unknown();
  const mask = maskOf(field(word, 6, 5) + 32, field(word, 1, 5) + 32);
  rotate(m, word, mask >> 32n && m.pointerBits === 64 ? doubled : rotated, mask, opcode === 20);
}

/** rldicl, rldicr, rldic and rldimi. */
export function executeDoubleRotation(m: Machine, word: number): void {
  const [s, a, b] = registersOf(word);
  const amount = b + field(word, 1, 1) * 32;
  const edge = field(word, 6, 5) + field(word, 5, 1) * 32;
  const kind = field(word, 2, 3);
  const mask = kind === 1 ? maskOf(0, edge) : maskOf(edge, kind === 0 ? 63 : 63 - amount);
  if (kind > 3 || m.pointerBits < 64) m.unknownInstruction(a);
  else rotate(m, word, rotateLeft(m.get(s), BigInt(amount), 64), mask, kind === 3);
}

/** Primary opcode 31. */
export function executeRegisters(m: Machine, word: number): void {
  const [t, a, b] = registersOf(word);
  const code = field(word, 1, 10);
  const logical = logicalResult(m, word, m.get(t), m.get(b));
  const arithmetic = arithmeticResult(code, m.get(a), m.get(b), m.pointerBits);
  if (logical !== undefined) write(m, a, logical, bit(word, 0));
  else if (arithmetic !== undefined) write(m, t, arithmetic, bit(word, 0));
  else if (code === 0 || code === 32) compare(m, t >> 2, m.get(a), m.get(b), t & 1 ? 64 : 32, code === 0);
  else if ((code & 31) === 15) {
    const condition = m.get(CR + (code >> 5));
    write(m, t, select(isKnown(condition) ? condition === 1n : undefined, orZero(m, a), m.get(b)));
  } else {
    // The low bits of an extended opcode give its family, and so its destination.
    const family = code & 31;
    const isVector = family === 6 || family === 7 || family === 12 || family === 13;
    m.unknownInstruction(...(isVector || family === 22 ? [] : [family >= 24 ? a : t]));
    if (bit(word, 0) && !isVector) forgetConditions(m);
  }
}

function logicalResult(m: Machine, word: number, s: Value, b: Value): Value | undefined {
  const bits = m.pointerBits;
  const code = field(word, 1, 10);
  const logic = LOGIC[code];
  if (logic) {
    const result = compute(logic[0], s, logic[1] === "operand" ? not(b, bits) : b, bits);
    return logic[1] === "result" ? not(result, bits) : result;
  }
  const shift = SHIFTS[code];
  if (shift) {
    const [operation, width] = shift;
    return extend(compute(operation, s, truncate(b, width === 64 ? 7 : 6), width), width, operation === "sar");
  }
  if (code === 824) return extend(compute("sar", s, BigInt(field(word, 11, 5)), 32), 32);
  if (code >> 1 === 413) return compute("sar", s, BigInt(field(word, 11, 5) + (code & 1) * 32), 64);
  const from = EXTENSIONS[code];
  return from === undefined ? undefined : extend(s, from);
}

function arithmeticResult(code: number, a: Value, b: Value, bits: number): Value | undefined {
  if (code === 266 || code === 10) return add(a, b, bits);
  if (code === 40 || code === 8) return compute("sub", b, a, bits);
  if (code === 104) return compute("sub", 0n, a, bits);
  if (code === 233) return compute("mul", a, b, bits);
  return code === 235 ? compute("mul", extend(a, 32), extend(b, 32), bits) : undefined;
}
