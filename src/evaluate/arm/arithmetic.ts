// Semantics of the data processing of A32 and Thumb.
import { type Flags, flagsOf, resultFlags } from "../flags.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, compute, extend, insert, not, type Operation, select, truncate, unknown, type Value } from "../value.ts";
import { PC, read, write } from "./registers.ts";

export interface Operator {
  result(a: Value, b: Value, carry: boolean | undefined): Value;
  /** Without it, N and Z follow the result and V stays. The carry out of a shift is not modelled. */
  flags?(a: Value, b: Value): Flags;
}

const sum = (a: Value, b: Value) => add(a, b, 32);
const difference = (a: Value, b: Value) => compute("sub", a, b, 32);
const unknownFlags = () => ({});

export const AND: Operator = { result: (a, b) => compute("and", a, b, 32) };
export const BIC: Operator = { result: (a, b) => compute("and", a, not(b, 32), 32) };
export const ORR: Operator = { result: (a, b) => compute("or", a, b, 32) };
export const ORN: Operator = { result: (a, b) => compute("or", a, not(b, 32), 32) };
export const EOR: Operator = { result: (a, b) => compute("xor", a, b, 32) };
export const MOV: Operator = { result: (_, b) => truncate(b, 32) };
export const MVN: Operator = { result: (_, b) => not(b, 32) };
export const MUL: Operator = { result: (a, b) => compute("mul", a, b, 32) };
export const ADD: Operator = { result: sum, flags: (a, b) => flagsOf("add", a, b, 32) };
export const SUB: Operator = { result: difference, flags: (a, b) => flagsOf("sub", a, b, 32) };
export const RSB: Operator = { result: (a, b) => difference(b, a), flags: (a, b) => flagsOf("sub", b, a, 32) };
export const ADC: Operator = { result: (a, b, carry) => sum(sum(a, b), select(carry, 1n, 0n)), flags: unknownFlags };
export const SBC: Operator = {
  result: (a, b, carry) => difference(difference(a, b), select(carry, 0n, 1n)),
  flags: unknownFlags,
};
export const RSC: Operator = { result: (a, b, carry) => SBC.result(b, a, carry), flags: unknownFlags };
export const LSL = shiftByRegister("shl");
export const LSR = shiftByRegister("shr");
export const ASR = shiftByRegister("sar");
export const ROR = shiftByRegister("ror");

function shiftByRegister(operation: Operation): Operator {
  return { result: (a, b) => compute(operation, a, truncate(b, 8), 32) };
}

const SHIFTS = [LSL, LSR, ASR, ROR];

/** The shift that two bits of an instruction name. */
export function shiftOf(kind: number): Operator {
  return SHIFTS[kind] ?? ROR;
}

export function shift(operator: Operator, value: Value, amount: Value): Value {
  return operator.result(value, amount, undefined);
}

/** The manual's DecodeImmShift: an amount of zero stands for 32, or for a rotation through the carry. */
export function shiftByConstant(operator: Operator, value: Value, amount: number): Value {
  if (amount !== 0) return shift(operator, value, BigInt(amount));
  if (operator === LSL) return value;
  return operator === ROR ? unknown(32) : shift(operator, value, 32n);
}

export function calculate(m: Machine, operator: Operator, setsFlags: boolean, a: Value, b: Value): Value {
  const result = operator.result(a, b, m.flags.carry);
  if (setsFlags) m.flags = operator.flags?.(a, b) ?? { ...resultFlags(result, 32), overflow: m.flags.overflow };
  return result;
}

/** TST, TEQ, CMP and CMN, which keep only the flags. */
export function compare(m: Machine, operator: Operator, a: Value, b: Value): void {
  calculate(m, operator, true, a, b);
}

export function product(m: Machine, { n, r }: Fields<"n" | "r">): Value {
  return compute("mul", read(m, n), read(m, r), 32);
}

/** MLA and MLS. `s` says to set the flags. */
export function multiplyAnd(operation: Operation) {
  return (m: Machine, fields: Fields<"n" | "r" | "a" | "d"> & { readonly s?: number }) => {
    const result = compute(operation, read(m, fields.a), product(m, fields), 32);
    write(m, fields.d, calculate(m, MOV, fields.s === 1, 0n, result));
  };
}

export function moveTop(m: Machine, register: number, half: number): void {
  write(m, register, insert(read(m, register), BigInt(half), 16, 16, 32));
}

type Sign = "signed" | "unsigned";

/** `l` is the lowest bit, and `w` is one less than the width. */
export function extractField(sign: Sign) {
  return (m: Machine, { l, w, n, d }: Fields<"l" | "w" | "n" | "d">) => {
    if (l + w >= 32) m.unpredictable();
    write(m, d, extend(compute("shr", read(m, n), BigInt(l), 32), w + 1, sign === "signed"));
  };
}

/** `l` and `h` are the lowest bit and the highest. With the program counter for `n`, it is BFC. */
export function insertField(m: Machine, { l, h, n, d }: Fields<"l" | "h" | "n" | "d">): void {
  if (h < l) m.unpredictable();
  write(m, d, insert(read(m, d), n === PC ? 0n : read(m, n), l, h - l + 1, 32));
}

/** Register `r` is first rotated by `b` bytes. With the program counter for `n`, nothing is added. */
export function extendAndAdd(bits: number, sign: Sign) {
  return (m: Machine, { n, d, b, r }: Fields<"n" | "d" | "b" | "r">) => {
    const value = extend(shift(ROR, read(m, r), BigInt(8 * b)), bits, sign === "signed");
    write(m, d, sum(value, n === PC ? 0n : read(m, n)));
  };
}
