// Semantics of AArch64's data processing. The fields are those of arithmetic-rows.ts.
import { bit, field, signed } from "../bits.ts";
import { type Flags, flagsOf, holds } from "../flags.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, compute, extend, insert, not, type Operation, ones, select, truncate, type Value } from "../value.ts";
import { orSp, reserved, widthOf, write } from "./registers.ts";

export const PAGE_BITS = 12;
const SHIFTS = ["shl", "shr", "sar", "ror"] as const;
const MAX_EXTENDED_SHIFT = 4;

/** The immediate of ADR, in bytes, and of ADRP, in pages. */
export function relativeDistance(high: number, low: number): number {
  return signed(high, 19) * 4 + low;
}

export function pageAt(pc: bigint, pages: number): bigint {
  return ((pc >> BigInt(PAGE_BITS)) + BigInt(pages)) << BigInt(PAGE_BITS);
}

export function adr(m: Machine, { h, l, d }: Fields<"h" | "l" | "d">): void {
  m.set(d, add(m.pc, relativeDistance(h, l), 64));
}

export function adrp(m: Machine, { h, l, d }: Fields<"h" | "l" | "d">): void {
  write(m, d, pageAt(m.pc, relativeDistance(h, l)), 64);
}

/** The immediate of ADD and SUB. */
export function addend(immediate: number, isShifted: number): bigint {
  return BigInt(isShifted ? immediate << 12 : immediate);
}

/** An instruction's two inputs. */
interface Operands {
  readonly a: Value;
  readonly b: Value;
  readonly bits: number;
  /** Whether a destination of 31 is the stack pointer, if the flags are not set. */
  readonly canWriteSp: boolean;
}

type Form<Letters extends string> = (m: Machine, fields: Fields<Letters>) => Operands;

export function immediate(m: Machine, { x, h, i, n }: Fields<"x" | "h" | "i" | "n">): Operands {
  return { a: m.get(orSp(n)), b: addend(i, h), bits: widthOf(x), canWriteSp: true };
}

/** The manual's DecodeBitMasks: a run of ones, rotated within an element that repeats. */
export function bitMask(m: Machine, { x, N, r, s, n }: Fields<"x" | "N" | "r" | "s" | "n">): Operands {
  const bits = widthOf(x);
  const size = N ? 64 : highestBitOf(field(~s, 0, 6));
  const length = (s % size) + 1;
  if (size < 2 || size > bits || length === size) reserved(m);
  const element = compute("ror", ones(length), BigInt(r % size), size);
  return { a: m.get(n), b: compute("mul", element, ones(64) / ones(size), 64), bits, canWriteSp: true };
}

function highestBitOf(value: number): number {
  return 2 ** (31 - Math.clz32(value));
}

type ShiftedFields = Fields<"x" | "k" | "r" | "i" | "n">;

export function shifted(m: Machine, { x, k, r, i, n }: ShiftedFields): Operands {
  const bits = widthOf(x);
  if (i >= bits) reserved(m);
  return { a: m.get(n), b: compute(SHIFTS[k] ?? "ror", m.get(r), BigInt(i), bits), bits, canWriteSp: false };
}

export function inverted(m: Machine, fields: ShiftedFields): Operands {
  const operands = shifted(m, fields);
  return { ...operands, b: not(operands.b, operands.bits) };
}

/** An extended register, such as `w1, sxtw #2`: the low 2^z bytes, sign-extended if `e`, and shifted left by `i`. */
export function extended(m: Machine, { x, r, e, z, i, n }: Fields<"x" | "r" | "e" | "z" | "i" | "n">): Operands {
  if (i > MAX_EXTENDED_SHIFT) reserved(m);
  const b = compute("shl", extend(m.get(r), 8 << z, e === 1), BigInt(i), 64);
  return { a: m.get(orSp(n)), b, bits: widthOf(x), canWriteSp: true };
}

export function plain<Letters extends string>(operation: Operation, form: Form<Letters>) {
  return (m: Machine, fields: Fields<Letters | "d">) => {
    const { a, b, bits, canWriteSp } = form(m, fields);
    m.set(canWriteSp ? orSp(fields.d) : fields.d, compute(operation, a, b, bits));
  };
}

export function withFlags<Letters extends string>(operation: Operation, form: Form<Letters>) {
  return (m: Machine, fields: Fields<Letters | "d">) => {
    const { a, b, bits } = form(m, fields);
    m.flags = flagsOf(operation, a, b, bits);
    m.set(fields.d, compute(operation, a, b, bits));
  };
}

type WideFields = Fields<"x" | "h" | "i" | "d">;

function withHalfword(old: Value, { x, h, i }: WideFields): Value {
  return insert(old, BigInt(i), 16 * h, 16, widthOf(x));
}

export function moveInverse(m: Machine, fields: WideFields): void {
  m.set(fields.d, not(withHalfword(0n, fields), widthOf(fields.x)));
}

export function moveAndZero(m: Machine, fields: WideFields): void {
  m.set(fields.d, withHalfword(0n, fields));
}

export function moveAndKeep(m: Machine, fields: WideFields): void {
  m.set(fields.d, withHalfword(m.get(fields.d), fields));
}

type BitFieldFields = Fields<"r" | "s" | "n" | "d">;

/** Decodes SBFM, UBFM and BFM: the source bits, their position in the destination, and their width. */
function bitField(m: Machine, { r, s, n }: BitFieldFields, bits: number) {
  if (s < r) return { value: truncate(m.get(n), bits), low: bits - r, width: s + 1 };
  return { value: compute("shr", m.get(n), BigInt(r), bits), low: 0, width: s + 1 - r };
}

export function insertField(bits: number) {
  return (m: Machine, fields: BitFieldFields) => {
    const { value, low, width } = bitField(m, fields, bits);
    write(m, fields.d, insert(m.get(fields.d), value, low, width, bits), bits);
  };
}

export function moveField(bits: number, sign: "signed" | "unsigned") {
  return (m: Machine, fields: BitFieldFields) => {
    const { value, low, width } = bitField(m, fields, bits);
    write(m, fields.d, compute("shl", extend(value, width, sign === "signed"), BigInt(low), bits), bits);
  };
}

export function shiftByRegister(operation: Operation) {
  return (m: Machine, { x, r, n, d }: Fields<"x" | "r" | "n" | "d">) => {
    const bits = widthOf(x);
    m.set(d, compute(operation, m.get(n), truncate(m.get(r), Math.log2(bits)), bits));
  };
}

function flagsIn(nzcv: number): Flags {
  return { negative: bit(nzcv, 3), zero: bit(nzcv, 2), carry: bit(nzcv, 1), overflow: bit(nzcv, 0) };
}

export function compareIf(m: Machine, operation: Operation, fields: Fields<"x" | "c" | "n" | "f">, b: Value): void {
  const condition = holds(m.flags, fields.c);
  if (condition === undefined) m.flags = {};
  else if (condition) m.flags = flagsOf(operation, m.get(fields.n), b, widthOf(fields.x));
  else m.flags = flagsIn(fields.f);
}

export const unchanged = (value: Value) => value;
export const increment = (value: Value, bits: number) => add(value, 1, bits);
export const negate = (value: Value, bits: number) => increment(not(value, bits), bits);

/** Takes the first register if the condition holds, and else what `change` makes of the second. */
export function selectOr(change: (value: Value, bits: number) => Value) {
  return (m: Machine, { x, r, c, n, d }: Fields<"x" | "r" | "c" | "n" | "d">) => {
    const bits = widthOf(x);
    write(m, d, select(holds(m.flags, c), m.get(n), change(m.get(r), bits)), bits);
  };
}

export function multiply(operation: Operation) {
  return (m: Machine, { x, r, a, n, d }: Fields<"x" | "r" | "a" | "n" | "d">) => {
    const bits = widthOf(x);
    m.set(d, compute(operation, m.get(a), compute("mul", m.get(n), m.get(r), bits), bits));
  };
}

export function multiplyLong(operation: Operation, sign: "signed" | "unsigned") {
  return (m: Machine, { r, a, n, d }: Fields<"r" | "a" | "n" | "d">) => {
    const factor = (register: number) => extend(m.get(register), 32, sign === "signed");
    m.set(d, compute(operation, m.get(a), compute("mul", factor(n), factor(r), 64), 64));
  };
}
