// PowerPC's registers, which are as wide as pointers. The special ones take the numbers after the general ones.
// XER is not modelled, so what reads its carry or its summary overflow is not known.
import { EQ, GT, HI, holds, LO, LT } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { truncate, unknown, type Value } from "../value.ts";

export const SP = 1;
export const TOC = 2;
export const R3 = 3;
/** It holds a 64-bit function's own address on entry. */
export const R12 = 12;
export const GENERAL_REGISTERS = 32;
export const LR = 32;
export const CTR = 33;
/** The 32 bits of the condition register, one to a register. */
export const CR = 34;
export const CR_FIELD_SIZE = 4;
const CR_FIELDS = 8;

/** What the first three bits of a field say after a comparison. The fourth is the summary overflow. */
export const SIGNED = [LT, GT, EQ];
export const UNSIGNED = [LO, HI, EQ];

/** The manual's (RA|0). */
export function orZero(m: Machine, a: number): Value {
  return a === 0 ? 0n : m.get(a);
}

/** `records` is the manual's Rc bit. */
export function write(m: Machine, register: number, value: Value, setsCr0 = 0): void {
  m.set(register, truncate(value, m.pointerBits));
  if (setsCr0) compare(m, SIGNED, 0, value, 0n, m.pointerBits);
}

export function compare(m: Machine, order: number[], crField: number, a: Value, b: Value, bits: number): void {
  const flags = m.compare(a, b, bits);
  const truths = [...order.map((condition) => holds(flags, condition)), undefined];
  for (const [index, truth] of truths.entries()) {
    m.registers[CR + crField * CR_FIELD_SIZE + index] = truth === undefined ? unknown(1) : BigInt(truth);
  }
}

export function forgetConditions(m: Machine, fields = CR_FIELDS): void {
  for (let index = 0; index < fields * CR_FIELD_SIZE; index++) m.registers[CR + index] = unknown(1);
}
