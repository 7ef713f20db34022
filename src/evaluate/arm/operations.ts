// What ARM and Thumb instructions do, once their fields are decoded.

import { bit, field } from "../bits.ts";
import { type Flags, flagsOf, resultFlags } from "../flags.ts";
import type { Machine } from "../machine.ts";
import {
  add,
  compute,
  extend,
  insert,
  isKnown,
  not,
  select,
  THREAD_POINTER,
  truncate,
  unknown,
  type Value,
} from "../value.ts";

export const SP = 13;
export const LR = 14;
export const PC = 15;

/** In the order of their ARM opcodes. `orn` is Thumb's alone. */
export const OPCODES = [
  "and",
  "eor",
  "sub",
  "rsb",
  "add",
  "adc",
  "sbc",
  "rsc",
  "tst",
  "teq",
  "cmp",
  "cmn",
  "orr",
  "mov",
  "bic",
  "mvn",
] as const;
export type Opcode = (typeof OPCODES)[number] | "orn";

const SHIFTS = ["shl", "shr", "sar", "ror"] as const;
const READ_THREAD_POINTER = 0x0e1d0f70;

export function isThumb(m: Machine): boolean {
  return (m.pc & 1n) === 1n;
}

export function read(m: Machine, register: number): Value {
  return register === PC ? m.pc + (isThumb(m) ? 3n : 8n) : truncate(m.get(register), 32);
}

/** As the base of an address, the program counter is aligned. */
export function readBase(m: Machine, register: number): Value {
  return register === PC ? compute("and", read(m, PC), -4n, 32) : read(m, register);
}

export function write(m: Machine, register: number, value: Value): void {
  if (register !== PC) m.set(register, truncate(value, 32));
  // Before ARMv5, an indirect call is `mov lr, pc` and then a jump.
  else if (m.get(LR) === m.next) m.call(value);
  else m.jump(value);
}

export function call(m: Machine, target: Value): void {
  m.registers[LR] = m.next;
  m.call(target);
}

export function shift(value: Value, kind: number, amount: Value): Value {
  return compute(SHIFTS[kind] ?? "ror", value, truncate(amount, 8), 32);
}

/** An amount of zero stands for 32, or for a rotation through the carry. */
export function shiftByConstant(value: Value, kind: number, amount: number): Value {
  if (kind === 3 && amount === 0) return unknown(32);
  return shift(value, kind, BigInt(kind === 0 ? amount : amount || 32));
}

export function process(m: Machine, opcode: Opcode, setsFlags: boolean, destination: number, a: Value, b: Value): void {
  const [result, flags] = calculate(m, opcode, a, b);
  if (setsFlags) m.flags = flags ?? { ...resultFlags(result, 32), overflow: m.flags.overflow };
  if (opcode === "tst" || opcode === "teq" || opcode === "cmp" || opcode === "cmn") return;
  const staysInThumb = destination === PC && isThumb(m) && isKnown(result);
  write(m, destination, staysInThumb ? result | 1n : result);
}

function calculate(m: Machine, opcode: Opcode, a: Value, b: Value): [Value, Flags?] {
  const carry = select(m.flags.carry, 1n, 0n);
  switch (opcode) {
    case "and":
    case "tst":
      return [compute("and", a, b, 32)];
    case "eor":
    case "teq":
      return [compute("xor", a, b, 32)];
    case "sub":
    case "cmp":
      return [compute("sub", a, b, 32), flagsOf("sub", a, b, 32)];
    case "rsb":
      return calculate(m, "sub", b, a);
    case "add":
    case "cmn":
      return [add(a, b, 32), flagsOf("add", a, b, 32)];
    case "adc":
      return [add(add(a, b, 32), carry, 32), {}];
    case "sbc":
      return [add(compute("sub", a, b, 32), add(carry, -1, 32), 32), {}];
    case "rsc":
      return calculate(m, "sbc", b, a);
    case "orr":
      return [compute("or", a, b, 32)];
    case "orn":
      return [compute("or", a, not(b, 32), 32)];
    case "mov":
      return [truncate(b, 32)];
    case "bic":
      return [compute("and", a, not(b, 32), 32)];
    case "mvn":
      return [not(b, 32)];
  }
}

export interface Move {
  readonly isLoad: boolean;
  readonly size: number;
  readonly signed?: boolean;
  readonly registers: readonly number[];
  readonly base: number;
  readonly offset: Value;
  /** The access is at the base, and the offset only serves to update it. */
  readonly postIndexed?: boolean;
  readonly updatesBase?: boolean;
}

/** Loads or stores consecutive units of memory. */
export function move(
  m: Machine,
  { isLoad, size, signed = false, registers, base, offset, postIndexed, updatesBase }: Move,
): void {
  const origin = readBase(m, base);
  const moved = add(origin, offset, 32);
  registers.forEach((register, index) => {
    const address = add(postIndexed ? origin : moved, index * size, 32);
    if (isLoad) write(m, register, extend(m.load(address, size), size * 8, signed));
    else m.store(address, size, read(m, register));
  });
  if (updatesBase && !(isLoad && registers.includes(base))) m.set(base, moved);
}

export function moveMultiple(
  m: Machine,
  isLoad: boolean,
  base: number,
  list: number,
  isUp: boolean,
  updatesBase: boolean,
  skip = 0,
): void {
  const registers = Array.from({ length: 16 }, (_, register) => register).filter((register) => bit(list, register));
  const length = registers.length * 4;
  const origin = read(m, base);
  move(m, { isLoad, size: 4, registers, base, offset: BigInt(isUp ? skip : skip - length) });
  if (updatesBase && !(isLoad && bit(list, base))) m.set(base, add(origin, isUp ? length : -length, 32));
}

export function moveWide(m: Machine, isTop: boolean, destination: number, half: number): void {
  write(m, destination, isTop ? insert(read(m, destination), BigInt(half), 16, 16, 32) : BigInt(half));
}

export function extractField(value: Value, low: number, width: number, signed: boolean): Value {
  return extend(compute("shr", value, BigInt(low), 32), width, signed);
}

/** bfi, or bfc if the source is 15. */
export function insertField(m: Machine, destination: number, source: number, low: number, high: number): void {
  if (high < low) m.unknownInstruction(destination);
  else
    write(m, destination, insert(read(m, destination), source === PC ? 0n : read(m, source), low, high - low + 1, 32));
}

/** sxtb, uxtah and their kin. An addend of 15 means none. */
export function extendAndAdd(
  m: Machine,
  destination: number,
  addend: number,
  source: number,
  rotation: number,
  bits: number,
  signed: boolean,
): void {
  const value = extend(shift(read(m, source), 3, BigInt(rotation * 8)), bits, signed);
  write(m, destination, add(value, addend === PC ? 0n : read(m, addend), 32));
}

/** ARM and Thumb encode these alike, below the top four bits. Floating-point registers are not modelled. */
export function executeCoprocessor(m: Machine, word: number): void {
  const target = field(word, 12, 4);
  const base = field(word, 16, 4);
  const isLoad = bit(word, 20);
  const isFloat = field(word, 9, 3) === 5;
  if ((word & 0x0fff0fff) === READ_THREAD_POINTER) write(m, target, THREAD_POINTER);
  else if (!isFloat || field(word, 24, 4) === 15) m.unknownInstruction(target);
  else if (bit(word, 25)) {
    if (!bit(word, 4) || !isLoad) return;
    if (target === PC) m.flags = {};
    else m.set(target, unknown(32));
  } else if (field(word, 21, 4) === 2) {
    if (isLoad) for (const register of [target, base]) write(m, register, unknown(32));
  } else {
    const isSingle = bit(word, 24) && !bit(word, 21);
    const length = field(word, 0, 8) * 4;
    const origin = readBase(m, base);
    const moved = add(origin, bit(word, 23) ? length : -length, 32);
    m.moveUnmodelled(isLoad, bit(word, 24) ? moved : origin, isSingle ? 4 << field(word, 8, 1) : length || 4);
    if (bit(word, 21)) m.set(base, moved);
  }
}

/** NEON's loads and stores, of which we only tell that they may move their base. */
export function executeVectorMove(m: Machine, word: number): void {
  if (field(word, 0, 4) === PC) m.unknownInstruction();
  else m.unknownInstruction(field(word, 16, 4));
}
