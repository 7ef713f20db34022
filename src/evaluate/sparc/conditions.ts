// SPARC's condition codes, and the tests of them. A test is undefined if the codes are unknown.
import { bit } from "../bits.ts";
import { borrowFlagsOf, EQ, type Flags, holds, LE, LO, LS, LT, MI, VS } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { isKnown, type Operation, unknown, type Value } from "../value.ts";
import { ICC, XCC } from "./registers.ts";

// The `cond` field. The conditions from ALWAYS up are the opposites of those from NEVER up.
export const NEVER = 0b0000;
export const ALWAYS = 0b1000;
const CONDITIONS = [undefined, EQ, LE, LT, LS, LO, MI, VS];

// The bits of ICC and XCC. C is a borrow, so it is the opposite of the carry in Flags.
const [N, Z, V, C] = [3, 2, 1, 0];

function codesOf({ negative, zero, overflow, carry }: Flags): Value {
  if ([negative, zero, overflow, carry].includes(undefined)) return unknown();
  return BigInt((Number(negative) << N) | (Number(zero) << Z) | (Number(overflow) << V) | (Number(!carry) << C));
}

function flagsIn(codes: Value): Flags {
  if (!isKnown(codes)) return {};
  const bits = Number(codes);
  return { negative: bit(bits, N), zero: bit(bits, Z), overflow: bit(bits, V), carry: !bit(bits, C) };
}

export function setCodes(m: Machine, operation: Operation, a: Value, b: Value): void {
  m.registers[ICC] = codesOf(borrowFlagsOf(operation, a, b, 32));
  m.registers[XCC] = m.pointerBits === 64 ? codesOf(borrowFlagsOf(operation, a, b, 64)) : unknown();
}

/** `codes` is ICC or XCC, or undefined for those of the floating-point unit, which are not modelled. */
export function testCodes(m: Machine, cond: number, codes?: number): boolean | undefined {
  const condition = CONDITIONS[cond % ALWAYS];
  if (condition === undefined) return cond === ALWAYS;
  const truth = codes === undefined ? undefined : holds(flagsIn(m.get(codes)), condition);
  return truth === undefined || cond < ALWAYS ? truth : !truth;
}

/** Compares all 64 bits of a register with zero. */
export function testRegister(m: Machine, condition: number, s: number): boolean | undefined {
  return m.pointerBits === 64 ? holds(m.compare(m.get(s), 0n, 64), condition) : undefined;
}
