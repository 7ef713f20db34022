// Reading and writing x86 operands, with their rules for parts of registers.
import type { Machine } from "../machine.ts";
import { add, compute, insert, truncate, type Value } from "../value.ts";
import type { Instruction } from "./decode.ts";

export const AX = 0;
export const CX = 1;
export const DX = 2;
export const BX = 3;
export const SP = 4;
export const BP = 5;
export const SI = 6;
export const DI = 7;

/** A register's number, or the instruction's register-or-memory operand. */
export type Operand = number | "rm";

export function addressOf(m: Machine, i: Instruction): Value | undefined {
  return i.address === undefined ? undefined : add(i.segmentBase, i.address, m.pointerBits);
}

function isHighByte(i: Instruction, register: number, bits: number): boolean {
  return bits === 8 && !i.rex && register >= 4;
}

export function read(m: Machine, i: Instruction, operand: Operand, bits: number): Value {
  const address = operand === "rm" ? addressOf(m, i) : undefined;
  if (address !== undefined) return m.load(address, bits / 8);
  const register = operand === "rm" ? i.rm : operand;
  return truncate(isHighByte(i, register, bits) ? compute("shr", m.get(register - 4), 8n, 16) : m.get(register), bits);
}

export function write(m: Machine, i: Instruction, operand: Operand, bits: number, value: Value): void {
  const address = operand === "rm" ? addressOf(m, i) : undefined;
  const register = operand === "rm" ? i.rm : operand;
  if (address !== undefined) m.store(address, bits / 8, value);
  else if (bits >= 32) m.set(register, truncate(value, bits));
  else if (isHighByte(i, register, bits)) m.set(register - 4, insert(m.get(register - 4), value, 8, 8, i.mode));
  else m.set(register, insert(m.get(register), value, 0, bits, i.mode));
}

export function moveStack(m: Machine, distance: Value | number): void {
  m.set(SP, add(m.get(SP), distance, m.pointerBits));
}

export function push(m: Machine, size: number, value: Value): void {
  moveStack(m, -size);
  m.store(m.get(SP), size, value);
}

export function pop(m: Machine, size: number): Value {
  const value = m.load(m.get(SP), size);
  moveStack(m, size);
  return value;
}
