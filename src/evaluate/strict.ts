// Strict runs: the whole of an evaluation, and each callee of a trace.
import type { InstructionSet } from "./machine.ts";
import { CALLER, Machine, Stuck } from "./machine.ts";
import type { Program } from "./program.ts";
import { isKnown, known, same, truncate, unknown, type Value } from "./value.ts";

export const UNKNOWN_TARGET = "the jump goes to an address that only a run would show";

export function enter(program: Program, instructionSet: InstructionSet, entry: bigint): Machine {
  const machine = new Machine(program, instructionSet, entry);
  machine.set(instructionSet.stackPointer, unknown(64, { isStack: true }));
  if (instructionSet.link !== undefined) machine.set(instructionSet.link, CALLER);
  instructionSet.enter?.(machine);
  return machine;
}

/** Runs until control passes to `end`. Otherwise gives the reason, and leaves `pc` at the instruction at fault. */
export function runUntil(machine: Machine, end: Value, stepLimit: number): string | undefined {
  const goal = truncate(end, machine.pointerBits);
  try {
    for (let steps = 1; ; steps++) {
      const transfer = machine.step();
      if (transfer && same(transfer.target, goal)) return undefined;
      if (steps >= stepLimit) return `the function has not returned after ${stepLimit} instructions`;
      const target = transfer ? transfer.target : machine.next;
      if (!isKnown(target)) return UNKNOWN_TARGET;
      if (transfer && !machine.program.isCode(machine.placeOf(target))) return "the jump leaves the program's code";
      machine.pc = target;
    }
  } catch (error) {
    return reasonOf(error);
  }
}

/** Anything but `Stuck`, such as a failed read of the file, is the caller's to handle. */
export function reasonOf(error: unknown): string {
  if (error instanceof Stuck) return error.reason;
  throw error;
}

export function pointerIn(machine: Machine, register: number): bigint | undefined {
  return known(truncate(machine.get(register), machine.pointerBits));
}
