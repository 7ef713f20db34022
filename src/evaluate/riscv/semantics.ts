// Semantics of RISC-V instructions. Registers are as wide as pointers.
import { signed } from "../bits.ts";
import { holds } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { add, compute, extend, isKnown, type Operation, select, truncate, type Value } from "../value.ts";

export const ZERO = 0;
export const RA = 1;
export const SP = 2;
export const GP = 3;
export const A0 = 10;

/** Puts an immediate's bits in order. `order` is the manual's label for them, such as `12|10:5|4:1|11`. */
export function offset(scrambled: number, order: string): number {
  let value = 0;
  let rest = scrambled;
  for (const part of order.split("|").reverse()) {
    const [high = 0, low = high] = part.split(":").map(Number);
    const width = high - low + 1;
    value |= (rest & ((1 << width) - 1)) << low;
    rest >>= width;
  }
  return value;
}

/** The sign is always the first bit of the label. */
export function signedOffset(scrambled: number, order: string): number {
  return signed(offset(scrambled, order), Number.parseInt(order, 10) + 1);
}

export function write(m: Machine, d: number, value: Value): void {
  m.set(d, truncate(value, m.pointerBits));
}

/** `bits` is 32 for the W forms, which extend the sign of their result. */
export function apply(m: Machine, operation: Operation, d: number, s: number, b: Value, bits = m.pointerBits): void {
  write(m, d, extend(compute(operation, m.get(s), b, bits), bits));
}

export function shift(m: Machine, operation: Operation, d: number, s: number, by: Value, bits = m.pointerBits): void {
  apply(m, operation, d, s, truncate(by, Math.log2(bits)), bits);
}

export function setIf(m: Machine, condition: number, d: number, s: number, b: Value): void {
  write(m, d, select(holds(m.compare(m.get(s), b, m.pointerBits), condition), 1n, 0n));
}

export function at(m: Machine, base: number, distance: number): Value {
  return add(m.get(base), distance, m.pointerBits);
}

export function load(m: Machine, d: number, address: Value, size: number): void {
  write(m, d, extend(m.load(address, size), size * 8));
}

export function loadUnsigned(m: Machine, d: number, address: Value, size: number): void {
  write(m, d, m.load(address, size));
}

export function jumpBy(m: Machine, link: number, distance: number): void {
  transfer(m, link, add(m.pc, distance, m.pointerBits));
}

export function jumpTo(m: Machine, link: number, address: Value): void {
  transfer(m, link, isKnown(address) ? address & ~1n : address);
}

function transfer(m: Machine, link: number, target: Value): void {
  m.registers[link] = m.next;
  if (link === ZERO) m.jump(target);
  else m.call(target);
}

export function branchIf(m: Machine, condition: number, s: number, t: number, distance: number): void {
  const flags = m.compare(m.get(s), m.get(t), m.pointerBits);
  if (m.decide(holds(flags, condition))) jumpBy(m, ZERO, distance);
}
