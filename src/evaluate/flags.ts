// Condition flags, modelled as ARM's N, Z, C and V. The other CPUs' flags and comparisons are mapped to these. A flag
// is undefined if its value is known only at run time.
import { alwaysEqual, compute, isKnown, type Operation, truncate, type Value } from "./value.ts";

export interface Flags {
  readonly negative?: boolean;
  readonly zero?: boolean;
  /** After a subtraction, it is set when there was no borrow. */
  readonly carry?: boolean;
  readonly overflow?: boolean;
  /**
   * The flags come from comparing an unknown with itself, as in a stack canary check. A trace does not fork on them.
   */
  readonly isSelfComparison?: boolean;
  /** A condition that this path has assumed to be true, at an earlier test of the same flags. */
  readonly assumed?: number;
}

// ARM's condition codes, with their encodings. An odd one is the negation of the even one before it.
export const EQ = 0;
export const NE = 1;
export const HS = 2;
export const LO = 3;
export const MI = 4;
export const VS = 6;
export const HI = 8;
export const LS = 9;
export const GE = 10;
export const LT = 11;
export const GT = 12;
export const LE = 13;
export const ALWAYS = 14;

export function resultFlags(result: Value, bits: number): Flags {
  return isKnown(result) ? { negative: BigInt.asIntN(bits, result) < 0n, zero: result === 0n } : {};
}

export function flagsOf(operation: Operation, left: Value, right: Value, bits: number): Flags {
  const a = truncate(left, bits);
  const b = truncate(right, bits);
  const result = compute(operation, a, b, bits);
  const { negative, zero } = resultFlags(result, bits);
  const isSelfComparison = result === 0n && !isKnown(a) && alwaysEqual(a, b);
  const { carry, overflow } = carriesOf(operation, a, b, bits);
  return { negative, zero, carry, overflow, isSelfComparison };
}

function carriesOf(operation: Operation, a: Value, b: Value, bits: number): Flags {
  if (operation !== "add" && operation !== "sub") return { carry: false, overflow: false };
  if (operation === "sub" && alwaysEqual(a, b)) return { carry: true, overflow: false };
  if (!isKnown(a) || !isKnown(b)) return {};
  const exact = BigInt.asIntN(bits, a) + BigInt.asIntN(bits, b) * (operation === "add" ? 1n : -1n);
  const carry = operation === "add" ? (a + b) >> BigInt(bits) !== 0n : a >= b;
  return { carry, overflow: exact !== BigInt.asIntN(bits, exact) };
}

/** For x86 and SPARC, whose carry flag is set on a borrow. It is stored inverted, so that ARM's conditions apply. */
export function borrowFlagsOf(operation: Operation, a: Value, b: Value, bits: number): Flags {
  const flags = flagsOf(operation, a, b, bits);
  return operation === "sub" ? flags : { ...flags, carry: opposite(flags.carry) };
}

export function assuming({ negative, zero, carry, overflow, isSelfComparison }: Flags, assumed: number): Flags {
  return { negative, zero, carry, overflow, isSelfComparison, assumed };
}

/** Whether a condition code is true. Undefined if it depends on an unknown flag. */
export function holds(flags: Flags, condition: number): boolean | undefined {
  if (condition >= ALWAYS) return true;
  const { negative, zero, carry, overflow } = flags;
  const atLeast = negative === undefined || overflow === undefined ? undefined : negative === overflow;
  const even = [zero, carry, negative, overflow, both(carry, opposite(zero)), atLeast, both(atLeast, opposite(zero))];
  return condition & 1 ? opposite(even[condition >> 1]) : even[condition >> 1];
}

function opposite(truth: boolean | undefined): boolean | undefined {
  return truth === undefined ? undefined : !truth;
}

function both(a: boolean | undefined, b: boolean | undefined): boolean | undefined {
  return a === false || b === false ? false : a && b;
}
