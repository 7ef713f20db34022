// Condition flags in ARM's terms, which x86 and SPARC map to. Undefined means that only a run would show.
import { compute, isKnown, type Operation, same, truncate, type Value } from "./value.ts";

export interface Flags {
  readonly negative?: boolean;
  readonly zero?: boolean;
  /** After a subtraction, it is set when there was no borrow. */
  readonly carry?: boolean;
  readonly overflow?: boolean;
  /** An unknown was compared with itself, as a canary is, so there is no other side for a trace to walk. */
  readonly isCertain?: boolean;
  /** A condition that this path has already taken to hold. */
  readonly assumed?: number;
}

// An odd condition is the opposite of the even one below it.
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
  const isCertain = result === 0n && !isKnown(a) && same(a, b);
  const { carry, overflow } = carriesOf(operation, a, b, bits);
  return { negative, zero, carry, overflow, isCertain };
}

function carriesOf(operation: Operation, a: Value, b: Value, bits: number): Flags {
  if (operation !== "add" && operation !== "sub") return { carry: false, overflow: false };
  if (operation === "sub" && same(a, b)) return { carry: true, overflow: false };
  if (!isKnown(a) || !isKnown(b)) return {};
  const exact = BigInt.asIntN(bits, a) + BigInt.asIntN(bits, b) * (operation === "add" ? 1n : -1n);
  const carry = operation === "add" ? (a + b) >> BigInt(bits) !== 0n : a >= b;
  return { carry, overflow: exact !== BigInt.asIntN(bits, exact) };
}

/** For CPUs whose carry flag means a borrow. Theirs is kept inverted, so that one set of conditions serves all. */
export function borrowFlagsOf(operation: Operation, a: Value, b: Value, bits: number): Flags {
  const flags = flagsOf(operation, a, b, bits);
  return operation === "sub" ? flags : { ...flags, carry: opposite(flags.carry) };
}

export function assuming({ negative, zero, carry, overflow, isCertain }: Flags, assumed: number): Flags {
  return { negative, zero, carry, overflow, isCertain, assumed };
}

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
