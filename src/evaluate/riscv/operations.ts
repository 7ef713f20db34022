// What RISC-V instructions do, once their full or compressed fields are decoded.
import { holds } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { add, compute, extend, type Operation, truncate, type Value } from "../value.ts";

export const RA = 1;
export const SP = 2;

export function write(m: Machine, register: number, value: Value): void {
  m.set(register, truncate(value, m.pointerBits));
}

export function apply(
  m: Machine,
  register: number,
  operation: Operation,
  a: Value,
  b: Value,
  bits = m.pointerBits,
): void {
  const isShift = operation === "shl" || operation === "shr" || operation === "sar";
  write(m, register, extend(compute(operation, a, isShift ? truncate(b, bits === 64 ? 6 : 5) : b, bits), bits));
}

export function load(m: Machine, register: number, address: Value, size: number, signed = true): void {
  write(m, register, extend(m.load(address, size), size * 8, signed));
}

/** Links if `link` is not register 0. */
export function transfer(m: Machine, target: Value, link: number): void {
  m.registers[link] = m.next;
  if (link === 0) m.jump(target);
  else m.call(target);
}

export function branchIf(m: Machine, condition: number, a: Value, b: Value, distance: number): void {
  if (m.decide(holds(m.compare(a, b, m.pointerBits), condition))) m.jump(add(m.pc, distance, 64));
}

/** Gathers an immediate: from bit `top` of the word down, each bit goes to the position that the list gives. */
export function gather(word: number, top: number, positions: readonly number[], signed = false): number {
  return positions.reduce((sum, position, index) => {
    const weight = ((word >>> (top - index)) & 1) << position;
    return signed && index === 0 ? -weight : sum + weight;
  }, 0);
}
