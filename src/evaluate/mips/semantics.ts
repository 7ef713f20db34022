// Semantics of MIPS instructions. Registers always have 64 bits, and a 32-bit result is sign-extended.
import { signed } from "../bits.ts";
import { EQ, flagsOf, holds } from "../flags.ts";
import type { Machine } from "../machine.ts";
import type { Fields } from "../table.ts";
import {
  add,
  compute,
  extend,
  insert,
  isKnown,
  not,
  type Operation,
  select,
  truncate,
  unknown,
  type Value,
} from "../value.ts";

export const ZERO = 0;
export const V0 = 2;
export const T9 = 25;
export const GP = 28;
export const SP = 29;
export const RA = 31;
/** HI and LO, which hold products and quotients. */
export const HIGH = 32;
export const LOW = 33;

/** J and JAL stay within the aligned region of their delay slot. */
export const REGION_SIZE = 0x1000_0000;

export const imm = (i: number) => BigInt(signed(i, 16));

/** The manual's NotWordValue. A 32-bit operation is unpredictable unless its operands are sign-extended words. */
function isNotWordValue(value: Value): boolean {
  return isKnown(value) && BigInt.asIntN(32, value) !== BigInt.asIntN(64, value);
}

function test(m: Machine, condition: number, a: Value, b: Value): boolean | undefined {
  return holds(m.compare(a, b, 64), condition);
}

export function apply(m: Machine, operation: Operation, d: number, s: number, b: Value, bits = 64): void {
  const a = m.get(s);
  const isUnpredictable = bits === 32 && operation !== "shl" && (isNotWordValue(a) || isNotWordValue(b));
  if (isUnpredictable) m.unknownInstruction(d);
  else m.set(d, extend(compute(operation, a, b, bits), bits));
}

export function applyOrTrap(m: Machine, operation: Operation, { d, s, t }: Fields<"d" | "s" | "t">, bits = 64): void {
  const [a, b] = [m.get(s), m.get(t)];
  const isDefined = bits === 64 || !(isNotWordValue(a) || isNotWordValue(b));
  if (isDefined && flagsOf(operation, a, b, bits).overflow) m.trap();
  apply(m, operation, d, s, b, bits);
}

export function shift(m: Machine, operation: Operation, { d, t, i }: Fields<"d" | "t" | "i">, bits = 64): void {
  apply(m, operation, d, t, BigInt(i), bits);
}

export function shiftPlus32(m: Machine, operation: Operation, { d, t, i }: Fields<"d" | "t" | "i">): void {
  apply(m, operation, d, t, BigInt(i + 32));
}

export function shiftVariable(m: Machine, operation: Operation, f: Fields<"d" | "s" | "t">, bits = 64): void {
  apply(m, operation, f.d, f.t, truncate(m.get(f.s), Math.log2(bits)), bits);
}

export function multiply(m: Machine, { d, s, t }: Fields<"d" | "s" | "t">): void {
  apply(m, "mul", d, s, m.get(t), 32);
  m.set(HIGH, unknown());
  m.set(LOW, unknown());
}

export function nor(m: Machine, { d, s, t }: Fields<"d" | "s" | "t">): void {
  m.set(d, not(compute("or", m.get(s), m.get(t), 64), 64));
}

export function setIf(m: Machine, condition: number, d: number, s: number, b: Value): void {
  m.set(d, select(test(m, condition, m.get(s), b), 1n, 0n));
}

/** rd gets rs if comparing rt with zero meets `condition`, and otherwise the register `otherwise`. */
export function moveIf(m: Machine, condition: number, { d, s, t }: Fields<"d" | "s" | "t">, otherwise = d): void {
  m.set(d, select(test(m, condition, m.get(t), 0n), m.get(s), m.get(otherwise)));
}

export function extendSign(m: Machine, { d, t }: Fields<"d" | "t">, bits: number): void {
  if (isNotWordValue(m.get(t))) m.unknownInstruction(d);
  else m.set(d, extend(m.get(t), bits));
}

export function extractBits(m: Machine, { s, t }: Fields<"s" | "t">, low: number, width: number, bits = 64): void {
  const isUnpredictable = low + width > bits || (bits === 32 && isNotWordValue(m.get(s)));
  if (isUnpredictable) m.unknownInstruction(t);
  else m.set(t, extend(truncate(compute("shr", m.get(s), BigInt(low), bits), width), bits));
}

export function insertBits(m: Machine, { s, t }: Fields<"s" | "t">, low: number, high: number, bits = 64): void {
  const isUnpredictable = low > high || (bits === 32 && (isNotWordValue(m.get(s)) || isNotWordValue(m.get(t))));
  if (isUnpredictable) m.unknownInstruction(t);
  else m.set(t, extend(insert(m.get(t), m.get(s), low, high - low + 1, bits), bits));
}

export function at(m: Machine, { s, i }: Fields<"s" | "i">): Value {
  return add(m.get(s), imm(i), m.pointerBits);
}

export function load(m: Machine, f: Fields<"s" | "t" | "i">, size: number): void {
  m.set(f.t, extend(m.load(at(m, f), size), size * 8));
}

export function loadUnsigned(m: Machine, f: Fields<"s" | "t" | "i">, size: number): void {
  m.set(f.t, m.load(at(m, f), size));
}

export function store(m: Machine, f: Fields<"s" | "t" | "i">, size: number): void {
  m.store(at(m, f), size, m.get(f.t));
}

export function trapIfEqual(m: Machine, { s, t }: Fields<"s" | "t">): void {
  const isEqual = test(m, EQ, m.get(s), m.get(t));
  if (isEqual) m.trap();
  if (isEqual === undefined) m.unknownInstruction();
}

const afterDelaySlot = (m: Machine) => m.next + 4n;

function saveLink(m: Machine, link: number): void {
  m.registers[link] = extend(afterDelaySlot(m), m.pointerBits);
}

function transfer(m: Machine, target: Value, link: number): void {
  saveLink(m, link);
  if (link === ZERO) m.jump(target);
  else m.call(target, afterDelaySlot(m));
  m.delay();
}

export function jumpInRegion(m: Machine, index: number, link: number): void {
  const region = m.next - (m.next % BigInt(REGION_SIZE));
  transfer(m, region + BigInt(4 * index), link);
}

export function jumpToRegister(m: Machine, s: number, link: number): void {
  if (link !== ZERO && link === s) m.unknownInstruction(link);
  else transfer(m, m.get(s), link);
}

/** `l` is set in a "likely" branch, which skips its delay slot unless it is taken. */
export function branch(m: Machine, isTaken: boolean, { i, l }: Fields<"i" | "l">, link = ZERO): void {
  if (isTaken) {
    transfer(m, add(m.next, 4 * signed(i, 16), 64), link);
    return;
  }
  saveLink(m, link);
  m.jump(afterDelaySlot(m));
  if (!l) m.delay();
}

/** B and BAL are encoded as comparisons of a register with itself. They are unconditional, so a trace must not fork. */
function isBranchTaken(m: Machine, condition: number, s: number, t: number): boolean {
  const truth = test(m, condition, m.get(s), m.get(t));
  return s === t ? truth === true : m.decide(truth);
}

export function branchIf(m: Machine, condition: number, f: Fields<"s" | "i" | "l">, t = ZERO): void {
  branch(m, isBranchTaken(m, condition, f.s, t), f);
}

export function callIf(m: Machine, condition: number, f: Fields<"s" | "i" | "l">): void {
  if (f.s === RA) m.unknownInstruction(RA);
  else branch(m, isBranchTaken(m, condition, f.s, ZERO), f, RA);
}
