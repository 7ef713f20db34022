// Semantics of x86's integer arithmetic. The carry flag is kept inverted, and parity is not modelled: see flags.ts.
import { borrowFlagsOf, holds, LO, resultFlags } from "../flags.ts";
import { compute, extend, not, type Operation, select, unknown, type Value } from "../value.ts";
import type { Instruction } from "./decode.ts";
import type { Semantics } from "./notation.ts";
import { type Operand, read, write } from "./operands.ts";

export function binary(operation: Operation): Semantics {
  return (i, target, source) => {
    const b = i.m.observe(read(i, source));
    const a = read(i, target);
    i.m.flags = borrowFlagsOf(operation, a, b, target.bits);
    write(i, target, compute(operation, a, b, target.bits));
  };
}

export function withCarry(operation: "add" | "sub"): Semantics {
  return (i, target, source) => {
    const b = i.m.observe(read(i, source));
    const carry = select(holds(i.m.flags, LO), 1n, 0n);
    const partial = compute(operation, read(i, target), b, target.bits);
    const result = compute(operation, partial, carry, target.bits);
    i.m.flags = resultFlags(result, target.bits);
    write(i, target, result);
  };
}

export function compare(i: Instruction, left: Operand, right: Operand): void {
  const b = i.m.observe(read(i, right));
  const a = i.m.observe(read(i, left));
  i.m.flags = borrowFlagsOf("sub", a, b, left.bits);
}

export function test(i: Instruction, left: Operand, right: Operand): void {
  i.m.flags = borrowFlagsOf("and", read(i, left), read(i, right), left.bits);
}

/** INC and DEC leave the carry alone. */
export function incrementOrDecrement(operation: "add" | "sub"): Semantics {
  return (i, target) => {
    const value = read(i, target);
    i.m.flags = { ...borrowFlagsOf(operation, value, 1n, target.bits), carry: i.m.flags.carry };
    write(i, target, compute(operation, value, 1n, target.bits));
  };
}

export function invert(i: Instruction, target: Operand): void {
  write(i, target, not(read(i, target), target.bits));
}

export function negate(i: Instruction, target: Operand): void {
  const value = read(i, target);
  i.m.flags = borrowFlagsOf("sub", 0n, value, target.bits);
  write(i, target, compute("sub", 0n, value, target.bits));
}

export function multiply(i: Instruction, target: Operand, left: Operand, right: Operand): void {
  write(i, target, compute("mul", read(i, left), read(i, right), target.bits));
  i.m.flags = {};
}

function countOf(i: Instruction, target: Operand, count: Operand): Value {
  return compute("and", read(i, count), target.bits === 64 ? 63n : 31n, 8);
}

/** A count of zero leaves the flags alone. */
export function shift(operation: "shl" | "shr" | "sar"): Semantics {
  return (i, target, by) => {
    const count = countOf(i, target, by);
    const result = compute(operation, read(i, target), count, target.bits);
    write(i, target, result);
    if (count !== 0n) i.m.flags = resultFlags(result, target.bits);
  };
}

export function rotate(direction: "left" | "right"): Semantics {
  return (i, target, by) => {
    const count = countOf(i, target, by);
    const toTheRight = direction === "right" ? count : compute("sub", 64n, count, 8);
    write(i, target, compute("ror", read(i, target), toTheRight, target.bits));
    if (count !== 0n) i.m.flags = {};
  };
}

/** The result is not modelled. */
export function rotateThroughCarry(i: Instruction, target: Operand): void {
  write(i, target, unknown());
  i.m.flags = {};
}

export function extendLowHalf(i: Instruction, target: Operand): void {
  write(i, target, extend(read(i, target), target.bits / 2));
}

export function fillWithSign(i: Instruction, target: Operand, source: Operand): void {
  write(i, target, compute("sar", read(i, source), BigInt(source.bits - 1), source.bits));
}
