// An s390x instruction is one to three halfwords. Its first byte gives its length and where the opcode continues.
import { field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, insert, type Value } from "../value.ts";

export interface Instruction {
  /** As the manual writes it, in two, three or four hex digits. */
  readonly opcode: number;
  readonly first: number;
  /** The two halves of the second byte. */
  readonly r1: number;
  readonly r2: number;
  readonly second: number;
  readonly third: number;
}

/** Spare registers. gcc keeps general registers in floating-point ones, and the thread pointer is in access ones. */
export const FLOAT = 16;
export const ACCESS = 32;
export const CONDITION_CODE = 48;

export function decode(m: Machine): Instruction {
  const head = m.fetch(2);
  const first = head >> 8;
  const second = first >= 0x40 ? m.fetch(2) : 0;
  const third = first >= 0xc0 ? m.fetch(2) : 0;
  let opcode = first;
  if ([0xa5, 0xa7, 0xc0, 0xc2, 0xc4, 0xc6].includes(first)) opcode = (first << 4) | (head & 15);
  else if ([0xb2, 0xb3, 0xb9, 0xe5].includes(first)) opcode = head;
  else if ([0xe3, 0xe7, 0xeb, 0xec, 0xed].includes(first)) opcode = (first << 8) | (third & 255);
  return { opcode, first, r1: field(head, 4, 4), r2: head & 15, second, third };
}

function orZero(m: Machine, register: number): Value {
  return register === 0 ? 0n : m.get(register);
}

export function baseAndOffset(m: Machine, half: number): Value {
  return add(orZero(m, half >> 12), field(half, 0, 12), 64);
}

export function relative(m: Machine, { first, second, third }: Instruction): Value {
  return add(m.pc, 2 * (first >> 4 === 0xc ? (second << 16) | third : signedField(second, 0, 16)), 64);
}

/** The instruction's first, or only, memory operand. */
export function addressOf(m: Machine, i: Instruction): Value {
  if (i.first >> 4 === 0xc) return relative(m, i);
  const isLong = i.first === 0xe3 || i.first === 0xeb || i.first === 0xed;
  const isIndexed = i.first < 0x80 || i.first === 0xe3 || i.first === 0xed;
  const address = add(baseAndOffset(m, i.second), isLong ? signedField(i.third, 8, 8) << 12 : 0, 64);
  return isIndexed ? add(address, orZero(m, i.r2), 64) : address;
}

/** A narrow result leaves the rest of its register alone.  */
export function write(m: Machine, register: number, value: Value, bits: number): void {
  m.set(register, bits === 64 ? value : insert(m.get(register), value, 0, bits, 64));
}
