// AArch64's registers. Register number 31 means the zero register in most operands, and the stack pointer in a few.
import type { Machine } from "../machine.ts";
import { truncate, unknown, type Value } from "../value.ts";

export const LR = 30;
export const ZERO = 31;
export const SP = 32;

export function orSp(register: number): number {
  return register === ZERO ? SP : register;
}

/** The bit that the manual calls sf chooses between W and X registers. */
export function widthOf(sf: number): number {
  return sf ? 64 : 32;
}

export function write(m: Machine, register: number, value: Value, bits: number): void {
  m.set(register, truncate(value, bits));
}

export function forget(m: Machine, register: number): void {
  m.set(register, unknown());
}

export function forgetFlags(m: Machine): void {
  m.flags = {};
}

/** An instruction that is not modelled, and that may set the flags. */
export function unknownWithFlags(m: Machine, ...written: number[]): void {
  m.unknownInstruction(...written);
  forgetFlags(m);
}

export function noEffect(): void {}

/** For a reserved encoding that a row's pattern also matches. The CPU treats it as undefined. */
export function reserved(m: Machine): never {
  return m.trap();
}
