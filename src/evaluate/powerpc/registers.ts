// PowerPC's registers. The special ones take the numbers after the general ones.

import { field } from "../bits.ts";
import { EQ, GT, HI, holds, LO, LT } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { truncate, unknown, type Value } from "../value.ts";

export const SP = 1;
export const TOC = 2;
export const LR = 32;
export const CTR = 33;
/** The 32 bits of the condition register, one to a register. */
export const CR = 34;

/** The three register fields, which the manual calls RT or RS, RA and RB. */
export function registersOf(word: number): [number, number, number] {
  return [field(word, 21, 5), field(word, 16, 5), field(word, 11, 5)];
}

export function orZero(m: Machine, register: number): Value {
  return register === 0 ? 0n : m.get(register);
}

export function write(m: Machine, register: number, value: Value, records = false): void {
  m.set(register, truncate(value, m.pointerBits));
  if (records) compare(m, 0, value, 0n, m.pointerBits, true);
}

export function compare(m: Machine, conditionField: number, a: Value, b: Value, bits: number, signed: boolean): void {
  const flags = m.compare(a, b, bits);
  const truths = [...(signed ? [LT, GT, EQ] : [LO, HI, EQ]).map((condition) => holds(flags, condition)), undefined];
  for (const [index, truth] of truths.entries()) {
    m.registers[CR + conditionField * 4 + index] = truth === undefined ? unknown(1) : BigInt(truth);
  }
}

export function forgetConditions(m: Machine): void {
  for (let index = 0; index < 32; index++) m.registers[CR + index] = unknown(1);
}
