// 32-bit ARM's registers. Most instructions are unpredictable with the program counter as an operand, so the plain
// functions refuse it. Bit 0 of the program counter says that the code is Thumb, as it does in a function pointer.
import { field } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, compute, isKnown, truncate, type Value } from "../value.ts";

export const IP = 12;
export const SP = 13;
export const LR = 14;
export const PC = 15;
/** A pseudo-register for the manual's ITSTATE: a condition, above a mask that is shifted into its lowest bit. */
const IT_STATE = 16;

export const THUMB_BIT = 1n;

export function isThumb(m: Machine): boolean {
  return (m.pc & THUMB_BIT) !== 0n;
}

export function itState(m: Machine): number {
  const state = m.registers[IT_STATE];
  return isKnown(state) ? Number(state) : 0;
}

export function setItState(m: Machine, state: number): void {
  m.registers[IT_STATE] = BigInt(state);
}

export function isInItBlock(m: Machine): boolean {
  return itState(m) !== 0;
}

/** Whether more of an IT block follows this instruction. */
export function itBlockContinues(m: Machine): boolean {
  return field(itState(m), 0, 3) !== 0;
}

export function refuseInItBlock(m: Machine): void {
  if (isInItBlock(m)) m.unpredictable();
}

export function read(m: Machine, register: number): Value {
  if (register === PC) m.unpredictable();
  return truncate(m.get(register), 32);
}

export function readWithPc(m: Machine, register: number): Value {
  if (register !== PC) return read(m, register);
  return isThumb(m) ? m.pc - THUMB_BIT + 4n : m.pc + 8n;
}

/** As the base of an address, the program counter is aligned. */
export function readBase(m: Machine, register: number): Value {
  return register === PC ? compute("and", readWithPc(m, PC), -4n, 32) : read(m, register);
}

export function write(m: Machine, register: number, value: Value): void {
  if (register === PC) m.unpredictable();
  m.set(register, truncate(value, 32));
}

export function writeWithPc(m: Machine, register: number, value: Value): void {
  if (register === PC) jumpTo(m, value);
  else write(m, register, value);
}

/** The address `distance` bytes from what the program counter reads as, in the same instruction set. */
export function relative(m: Machine, distance: Value | number): Value {
  return add(m.pc + (isThumb(m) ? 4n : 8n), distance, 32);
}

export function branch(m: Machine, target: Value): void {
  if (itBlockContinues(m)) m.unpredictable();
  m.jump(target);
}

/** A branch to a computed address. Before ARMv5, an indirect call is `mov lr, pc` and then one of these. */
export function jumpTo(m: Machine, target: Value): void {
  if (m.get(LR) === m.next) call(m, target);
  else branch(m, target);
}

export function call(m: Machine, target: Value): void {
  if (itBlockContinues(m)) m.unpredictable();
  m.registers[LR] = m.next;
  m.call(target);
}

export function noEffect(): void {}

export function forgetFlags(m: Machine): void {
  m.flags = {};
}

/** An instruction that is not modelled, and the registers that it writes. */
export function writes(m: Machine, ...registers: number[]): void {
  if (registers.includes(PC)) m.unpredictable();
  m.unknownInstruction(...registers);
}
