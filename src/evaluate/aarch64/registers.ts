// Register 31 is zero in most places of an instruction, and the stack pointer in a few.
import type { Machine } from "../machine.ts";
import { compute, extend, truncate, type Value } from "../value.ts";

export const LR = 30;
export const ZERO = 31;
export const SP = 32;

export function orStack(register: number): number {
  return register === ZERO ? SP : register;
}

export function write(m: Machine, register: number, value: Value, bits: number): void {
  m.set(register, truncate(value, bits));
}

/** An operand such as `w1, sxtw #2`. */
export function extended(m: Machine, register: number, option: number, shift: number): Value {
  return compute("shl", extend(m.get(register), 8 << (option & 3), option > 3), BigInt(shift), 64);
}
