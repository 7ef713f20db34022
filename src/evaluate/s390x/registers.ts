// s390x's registers, and the values of its condition code.
import { EQ, holds, LO, LT } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { insert, isKnown, select, type Value } from "../value.ts";

export const R2 = 2;
export const LINK = 14;
export const SP = 15;
export const GENERAL_REGISTERS = 16;
/**
 * The floating-point and access registers are modelled, as gcc saves general registers in the former, and the thread
 * pointer is in the latter.
 */
export const FLOAT = 16;
export const ACCESS = 32;
export const CONDITION_CODE = 48;

/** A narrow result leaves the rest of its register alone. */
export function write(m: Machine, register: number, value: Value, bits: number): void {
  m.set(register, bits === 64 ? value : insert(m.get(register), value, 0, bits, 64));
}

export function setConditionCode(m: Machine, code: Value): void {
  m.registers[CONDITION_CODE] = code;
}

/** What "lower" means in a comparison. The manual calls one without signs "logical". */
export const SIGNED = LT;
export const LOGICAL = LO;

/** The code of a comparison: 0 for equal, 1 for lower, 2 for higher. */
export function comparisonCode(m: Machine, lower: number, a: Value, b: Value, bits: number): Value {
  const flags = m.compare(a, b, bits);
  return select(holds(flags, EQ), 0n, select(holds(flags, lower), 1n, 2n));
}

/** The code of a logical operation. */
export function nonZero(m: Machine, value: Value, bits: number): Value {
  return select(holds(m.compare(value, 0n, bits), EQ), 0n, 1n);
}

/** A mask has a bit for each code, with that for 0 at the top. */
export function matches(mask: number, code: Value): boolean | undefined {
  return isKnown(code) ? (mask & (0b1000 >> Number(code))) !== 0 : undefined;
}
