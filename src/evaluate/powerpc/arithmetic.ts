// Semantics of PowerPC's integer arithmetic.
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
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
import { CR, forgetConditions, orZero, write } from "./registers.ts";

/** Logic, shifts and rotations go from RS to RA. Everything else goes to RT. */
type ToRa = Fields<"s" | "a" | "r">;
type ToRt = Fields<"t" | "a" | "r">;

export function addImmediate(m: Machine, { t, a }: Fields<"t" | "a">, immediate: bigint): void {
  write(m, t, add(orZero(m, a), immediate, m.pointerBits));
}

/** RA is the operand on the right, which matters when it is subtracted. */
export function apply(m: Machine, operation: Operation, { t, a, r }: ToRt, left: Value): void {
  write(m, t, compute(operation, left, m.get(a), m.pointerBits), r);
}

export function multiplyWords(m: Machine, { t, a, b, r }: ToRt & Fields<"b">): void {
  write(m, t, compute("mul", extend(m.get(a), 32), extend(m.get(b), 32), m.pointerBits), r);
}

export function logic(m: Machine, operation: Operation, { s, a, r }: ToRa, right: Value): void {
  write(m, a, compute(operation, m.get(s), right, m.pointerBits), r);
}

export function logicWithComplement(m: Machine, operation: Operation, f: ToRa & Fields<"b">): void {
  logic(m, operation, f, not(m.get(f.b), m.pointerBits));
}

export function complementOf(m: Machine, operation: Operation, { s, a, b, r }: ToRa & Fields<"b">): void {
  write(m, a, not(compute(operation, m.get(s), m.get(b), m.pointerBits), m.pointerBits), r);
}

export function extendSign(m: Machine, { s, a, r }: ToRa, bits: number): void {
  write(m, a, extend(m.get(s), bits), r);
}

/** The shift amount has one extra bit. If that is set, every bit is shifted out. */
export function shift(m: Machine, operation: Operation, { s, a, r }: ToRa, by: Value, bits: number): void {
  const shifted = compute(operation, m.get(s), truncate(by, Math.log2(bits) + 1), bits);
  write(m, a, extend(shifted, bits, operation === "sar"), r);
}

function rotateLeft(value: Value, by: Value, bits: number): Value {
  const toTheRight = truncate(compute("sub", 0n, by, 8), Math.log2(bits));
  return compute("ror", value, toTheRight, bits);
}

/** The mask runs from bit `m` to bit `e` of the low word. The other bits come from `rest`. */
export function rotateWord(m: Machine, f: ToRa & Fields<"m" | "e">, by: Value, rest: Value = 0n): void {
  const mask = maskOf(f.m + 32, f.e + 32);
  let rotated = rotateLeft(m.get(f.s), by, 32);
  // A mask that wraps round takes in the high word, which is a copy of the low one.
  if (f.m > f.e && m.pointerBits === 64) rotated = isKnown(rotated) ? rotated | (rotated << 32n) : unknown();
  write(m, f.a, merge(rest, rotated, mask, m.pointerBits), f.r);
}

export function rotateDouble(m: Machine, { s, a, r }: ToRa, by: Value, mask: bigint, rest: Value = 0n): void {
  write(m, a, merge(rest, rotateLeft(m.get(s), by, 64), mask, 64), r);
}

export function selectOn(m: Machine, { t, a, b, c }: Fields<"t" | "a" | "b" | "c">): void {
  const condition = m.get(CR + c);
  write(m, t, select(isKnown(condition) ? condition === 1n : undefined, orZero(m, a), m.get(b)));
}

/** `d` is the register that the instruction writes. */
export function notModelled(m: Machine, { d, r }: Fields<"d" | "r">): void {
  m.unknownInstruction(d);
  if (r) forgetConditions(m, 1);
}
