// SPARC's registers. They are as wide as pointers, so what 32-bit code (V8+) keeps in their upper halves is unknown.
// SAVE spills the register window to its save area on the stack at once, as the kernel would on a window overflow.
import { bit, signed } from "../bits.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, truncate, unknown, type Value } from "../value.ts";

export const G0 = 0;
export const O0 = 8;
export const SP = 14;
export const O7 = 15;
const L0 = 16;
const I0 = 24;
const FP = 30;
/** The condition codes of a 32-bit and of a 64-bit result. Each has the bits N, Z, V and C, from the top. */
export const ICC = 32;
export const XCC = 33;

const REGISTERS = 32;
/** The outs, the locals and the ins are a bank each. */
const BANK_SIZE = 8;
const STACK_BIAS = 2047;

export function write(m: Machine, d: number, value: Value): void {
  m.set(d, truncate(value, m.pointerBits));
}

/**
 * The second operand. The top bit of `o` is the manual's `i`: if set, the low `width` bits are a signed immediate, and
 * otherwise the low five are rs2.
 */
export function operand(m: Machine, o: number, width = 13): Value {
  return bit(o, width) ? BigInt(signed(o, width)) : m.get(o % REGISTERS);
}

export function sum(m: Machine, { s, o }: Fields<"s" | "o">): Value {
  return add(m.get(s), operand(m, o), m.pointerBits);
}

function saveAreaAddress(m: Machine, stackPointer: Value, register: number): Value {
  const bias = m.pointerBits === 64 ? STACK_BIAS : 0;
  return add(stackPointer, bias + (register - L0) * m.program.pointerSize, m.pointerBits);
}

export function saveWindow(m: Machine): void {
  m.stopAtNextPrologue(m.get(O7));
  for (let register = L0; register < REGISTERS; register++) {
    m.storeImplicit(saveAreaAddress(m, m.get(SP), register), m.program.pointerSize, m.get(register));
  }
  for (let index = 0; index < BANK_SIZE; index++) {
    m.registers[I0 + index] = m.get(O0 + index);
    m.registers[L0 + index] = unknown();
    m.registers[O0 + index] = unknown();
  }
}

export function restoreWindow(m: Machine): void {
  const frame = m.get(FP);
  for (let index = 0; index < BANK_SIZE; index++) m.registers[O0 + index] = m.get(I0 + index);
  for (let register = L0; register < REGISTERS; register++) {
    m.registers[register] = m.load(saveAreaAddress(m, frame, register), m.program.pointerSize);
  }
}
