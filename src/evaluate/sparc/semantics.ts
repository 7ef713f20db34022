// Semantics of SPARC's arithmetic, loads and stores.
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import { add, compute, extend, not, type Operation, select, truncate, unknown, type Value } from "../value.ts";
import { setCodes, testCodes, testRegister } from "./conditions.ts";
import { ICC, operand, sum, write, XCC } from "./registers.ts";

type Operands = Fields<"d" | "s" | "o">;

/** `c` is set in the forms that end in "cc". */
export function apply(m: Machine, operation: Operation, f: Operands & Fields<"c">, b = operand(m, f.o)): void {
  const a = m.get(f.s);
  if (f.c) setCodes(m, operation, a, b);
  write(m, f.d, compute(operation, a, b, m.pointerBits));
}

export function applyInverted(m: Machine, operation: Operation, f: Operands & Fields<"c">): void {
  apply(m, operation, f, not(operand(m, f.o), m.pointerBits));
}

export function multiply(m: Machine, { d, s, o }: Operands): void {
  write(m, d, compute("mul", m.get(s), operand(m, o), m.pointerBits));
}

export function notModelled(m: Machine, { d, c }: Fields<"d" | "c">): void {
  m.unknownInstruction(d, ...(c ? [ICC, XCC] : []));
}

/** A shift to the right takes only the low word of its register. */
export function shiftWord(m: Machine, operation: Operation, { d, s, o }: Operands): void {
  const value = operation === "shl" ? m.get(s) : extend(m.get(s), 32, operation === "sar");
  write(m, d, compute(operation, value, truncate(operand(m, o, 5), 5), m.pointerBits));
}

export function shiftExtended(m: Machine, operation: Operation, { d, s, o }: Operands): void {
  if (m.pointerBits < 64) m.unknownInstruction(d);
  else write(m, d, compute(operation, m.get(s), truncate(operand(m, o, 6), 6), 64));
}

export function moveOnCodes(m: Machine, { d, c, o }: Fields<"d" | "c" | "o">, codes?: number): void {
  write(m, d, select(testCodes(m, c, codes), operand(m, o, 11), m.get(d)));
}

export function moveOnRegister(m: Machine, condition: number, { d, s, o }: Operands): void {
  write(m, d, select(testRegister(m, condition, s), operand(m, o, 10), m.get(d)));
}

/** The operands come from the old window, and their sum goes to the new. */
export function addAcrossWindows(m: Machine, changeWindow: (m: Machine) => void, f: Operands): void {
  const result = sum(m, f);
  changeWindow(m);
  write(m, f.d, result);
}

export function load(m: Machine, f: Operands, size: number): void {
  write(m, f.d, m.load(sum(m, f), size));
}

export function loadSigned(m: Machine, f: Operands, size: number): void {
  write(m, f.d, extend(m.load(sum(m, f), size), size * 8));
}

export function store(m: Machine, f: Operands, size: number): void {
  const value: Value = size > m.program.pointerSize ? unknown() : m.get(f.d);
  m.store(sum(m, f), size, value);
}

/** `d` counts pairs of registers. */
export function loadPair(m: Machine, f: Operands): void {
  const address = sum(m, f);
  write(m, 2 * f.d, m.load(address, 4));
  write(m, 2 * f.d + 1, m.load(add(address, 4, m.pointerBits), 4));
}

export function storePair(m: Machine, f: Operands): void {
  const address = sum(m, f);
  m.store(address, 4, m.get(2 * f.d));
  m.store(add(address, 4, m.pointerBits), 4, m.get(2 * f.d + 1));
}
