// Semantics of x86's moves, stack and control instructions, and the side effects of those that are not modelled.
import { field } from "../bits.ts";
import { EQ, holds, LE, LO, LS, LT, MI, VS } from "../flags.ts";
import type { Machine } from "../machine.ts";
import { add, extend, select, truncate, unknown, type Value } from "../value.ts";
import type { Instruction } from "./decode.ts";
import type { Semantics } from "./notation.ts";
import { BP, type Operand, read, SP, stackBits, write } from "./operands.ts";

/** O, B, E, BE, S, P, L and LE, by the upper three bits of a condition code. Parity is not modelled. */
const CONDITIONS = [VS, LO, EQ, LS, MI, undefined, LT, LE];

function conditionOf({ m, opcode }: Instruction): boolean | undefined {
  const condition = CONDITIONS[field(opcode, 1, 3)];
  const negation = field(opcode, 0, 1);
  return condition === undefined ? undefined : holds(m.flags, condition ^ negation);
}

export function nothing(): void {}

export function trap({ m }: Instruction): void {
  m.trap();
}

export function move(i: Instruction, target: Operand, source: Operand): void {
  write(i, target, read(i, source));
}

export function moveSigned(i: Instruction, target: Operand, source: Operand): void {
  write(i, target, extend(read(i, source), source.bits));
}

export function moveIf(i: Instruction, target: Operand, source: Operand): void {
  write(i, target, select(conditionOf(i), read(i, source), read(i, target)));
}

export function setIf(i: Instruction, target: Operand): void {
  write(i, target, select(conditionOf(i), 1n, 0n));
}

export function loadAddress(i: Instruction, target: Operand): void {
  write(i, target, i.address ?? unknown());
}

export function exchange(i: Instruction, first: Operand, second: Operand): void {
  const value = read(i, first);
  write(i, first, read(i, second));
  write(i, second, value);
}

export function adjustStack(m: Machine, distance: Value | number): void {
  m.set(SP, add(m.get(SP), distance, m.pointerBits));
}

export function pushValue(m: Machine, bits: number, value: Value): void {
  adjustStack(m, -bits / 8);
  m.store(m.get(SP), bits / 8, value);
}

function popValue(m: Machine, bits: number): Value {
  const value = m.load(m.get(SP), bits / 8);
  adjustStack(m, bits / 8);
  return value;
}

export function push(i: Instruction, source: Operand): void {
  pushValue(i.m, stackBits(i), read(i, source));
}

export function pop(i: Instruction, target: Operand): void {
  write(i, target, popValue(i.m, target.bits));
}

export function leave(i: Instruction): void {
  i.m.set(SP, i.m.get(BP));
  pop(i, { kind: "register", register: BP, bits: stackBits(i) });
}

/** Intel and AMD differ on what an operand-size prefix does to a branch, so that is not modelled. */
function branch(semantics: (i: Instruction, operand: Operand) => void): Semantics {
  return (i, operand) => (i.bits === 16 ? i.m.unknownInstruction() : semantics(i, operand));
}

export const jump = branch((i, target) => i.m.jump(read(i, target)));

export const jumpIf = branch((i, target) => {
  if (i.m.decideOnFlags(conditionOf(i))) i.m.jump(read(i, target));
});

export const call = branch((i, target) => {
  const { m, mode } = i;
  const address = read(i, target);
  adjustStack(m, -mode / 8);
  m.storeImplicit(m.get(SP), mode / 8, m.next);
  m.call(address);
});

export const returnAndPop = branch(({ m, mode, immediate }) => {
  m.jump(popValue(m, mode));
  adjustStack(m, truncate(immediate, 16));
});

/** Vector and x87 registers are not modelled: a write to one is ignored, and a value taken from one is unknown. */
export function vectorOperation(i: Instruction, target: Operand, ...sources: Operand[]): void {
  for (const source of sources) {
    if (source.kind === "memory") i.m.loadUnmodelled(source.address, source.bits / 8);
  }
  write(i, target, unknown());
}

/** An instruction that is not modelled, and that changes the flags and these registers. */
export function clobbers(...registers: number[]): Semantics {
  return (i, ...operands) => {
    i.m.unknownInstruction(...registers);
    i.m.flags = {};
    for (const operand of operands) read(i, operand);
  };
}

/** The same, for one that also changes its first `count` operands. */
export function clobbersOperands(count: number, ...registers: number[]): Semantics {
  return (i, ...operands) => {
    clobbers(...registers)(i, ...operands);
    for (const operand of operands.slice(0, count)) write(i, operand, unknown());
  };
}

export const clobbersFirst = clobbersOperands(1);
