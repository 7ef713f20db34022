// Operands in the notation of appendix A.2 of Intel's manual, volume 2: an addressing method, then a size.
// So Ev is ModRM's register or memory, of the instruction's operand size.
import { add, compute, insert, truncate, unknown, type Value } from "../value.ts";
import type { Instruction } from "./decode.ts";

export const AX = 0;
export const CX = 1;
export const DX = 2;
export const BX = 3;
export const SP = 4;
export const BP = 5;
export const SI = 6;
export const DI = 7;
export const R8 = 8;
export const R9 = 9;
export const R11 = 11;
export const R12 = 12;

export type Operand =
  /** A high byte is AH, CH, DH or BH. */
  | { readonly kind: "register" | "high byte"; readonly bits: number; readonly register: number }
  | { readonly kind: "memory"; readonly bits: number; readonly address: Value }
  | { readonly kind: "constant"; readonly bits: number; readonly value: Value }
  /** A vector, mask or x87 register, which is not modelled. */
  | { readonly kind: "other"; readonly bits: number };

export const OTHER: Operand = { kind: "other", bits: 0 };

/** Finds one of an instruction's operands. */
export type Locator = (i: Instruction) => Operand;

// biome-ignore format: a table
const ADDRESSING_METHODS: Readonly<Record<string, (i: Instruction, bits: number) => Operand>> = {
  B: (i, bits) => general(i, i.vexRegister, bits),
  E: (i, bits) => memory(i, i.address, bits) ?? general(i, i.rm, bits),
  G: (i, bits) => general(i, i.reg, bits),
  H: () => OTHER,
  I: (i, bits) => ({ kind: "constant", bits, value: i.immediate }),
  J: (i) => ({ kind: "constant", bits: i.mode, value: add(i.m.next, i.immediate, i.mode) }),
  M: (i, bits) => memory(i, i.address, bits) ?? OTHER,
  N: () => OTHER,
  O: (i, bits) => memory(i, truncate(i.immediate, i.addressBits), bits) ?? OTHER,
  P: () => OTHER,
  Q: (i, bits) => memory(i, i.address, bits) ?? OTHER,
  R: (i, bits) => general(i, i.rm, bits),
  U: () => OTHER,
  V: () => OTHER,
  W: (i, bits) => memory(i, i.address, bits) ?? OTHER,
  // The manual has no letter for the register in the opcode's low bits.
  Z: (i, bits) => general(i, i.rm, bits),
};

// biome-ignore format: a table
const SIZES: Readonly<Record<string, (i: Instruction) => number>> = {
  b: () => 8,
  w: () => 16,
  d: () => 32,
  q: () => 64,
  dq: () => 128,
  ss: () => 32,
  sd: () => 64,
  v: (i) => i.bits,
  y: (i) => Math.max(i.bits, 32),
  z: (i) => Math.min(i.bits, 32),
  x: (i) => i.vectorBits,
  // The manual's superscripts: in 64-bit mode the size is 64 by default, or by force.
  "v^d64": stackBits,
  "v^f64": (i) => i.mode,
};

// biome-ignore format: a table
const FIXED: Readonly<Record<string, Locator>> = {
  1:   () => ({ kind: "constant", bits: 8, value: 1n }),
  AL:  (i) => general(i, AX, 8),
  CL:  (i) => general(i, CX, 8),
  rAX: (i) => general(i, AX, i.bits),
  rDX: (i) => general(i, DX, i.bits),
};

export function locatorOf(notation: string): Locator {
  const fixed = FIXED[notation];
  if (fixed) return fixed;
  const locate = ADDRESSING_METHODS[notation.charAt(0)];
  const size = SIZES[notation.slice(1)];
  if (!locate || !size) throw new Error(`${notation} is not a valid operand notation`);
  return (i) => locate(i, size(i));
}

/** The size of what is pushed or popped. */
export function stackBits({ bits, mode }: Instruction): number {
  return bits === 16 ? 16 : mode;
}

function general(i: Instruction, register: number, bits: number): Operand {
  const isHighByte = bits === 8 && !i.rex && register >= 4;
  return isHighByte ? { kind: "high byte", bits, register: register - 4 } : { kind: "register", bits, register };
}

function memory(i: Instruction, offset: Value | undefined, bits: number): Operand | undefined {
  if (offset === undefined) return undefined;
  return { kind: "memory", bits, address: add(i.segmentBase, offset, i.m.pointerBits) };
}

export function read({ m }: Instruction, operand: Operand): Value {
  switch (operand.kind) {
    case "register":
      return truncate(m.get(operand.register), operand.bits);
    case "high byte":
      return truncate(compute("shr", m.get(operand.register), 8n, 16), 8);
    case "memory":
      return m.load(operand.address, operand.bits / 8);
    case "constant":
      return operand.value;
    case "other":
      return unknown();
  }
}

/** A write of 32 bits clears the upper half of a register. A narrower one leaves the rest as it is. */
export function write({ m, mode }: Instruction, operand: Operand, value: Value): void {
  if (operand.kind === "memory") m.store(operand.address, operand.bits / 8, value);
  if (!("register" in operand)) return;
  const { kind, register, bits } = operand;
  if (bits >= 32) m.set(register, truncate(value, bits));
  else m.set(register, insert(m.get(register), value, kind === "high byte" ? 8 : 0, bits, mode));
}
