// Strict execution: follows the single path that known values select, and gives up, with a reason, at the first thing
// that it cannot decide. `evaluate` runs a whole function in this way, and the other analyses use it for short callees.
import type { InstructionSet } from "./machine.ts";
import { Machine, RETURN_ADDRESS, Stuck } from "./machine.ts";
import type { Program } from "./program.ts";
import { alwaysEqual, isKnown, known, truncate, unknown, type Value } from "./value.ts";

export const UNKNOWN_TARGET = "the jump goes to an address that is known only at run time";

/** A machine in the state that the ABI promises on entry to a function. All arguments are unknown. */
export function enter(program: Program, instructionSet: InstructionSet, entry: bigint): Machine {
  const machine = new Machine(program, instructionSet, entry);
  machine.set(instructionSet.stackPointer, unknown(64, { isStack: true }));
  if (instructionSet.linkRegister !== undefined) machine.set(instructionSet.linkRegister, RETURN_ADDRESS);
  instructionSet.enter?.(machine);
  return machine;
}

/**
 * Runs until control passes to `end`, and then returns undefined. Otherwise it returns the reason for giving up, and
 * leaves `pc` at the instruction concerned.
 */
export function runUntil(machine: Machine, end: Value, stepLimit: number): string | undefined {
  const goal = truncate(end, machine.pointerBits);
  try {
    for (let steps = 1; ; steps++) {
      const transfer = machine.step();
      if (transfer && alwaysEqual(transfer.target, goal)) return undefined;
      if (steps >= stepLimit) return `the function has not returned after ${stepLimit} instructions`;
      const target = transfer ? transfer.target : machine.next;
      if (!isKnown(target)) return UNKNOWN_TARGET;
      if (transfer && !machine.program.isCode(machine.withoutModeBits(target)))
        return "the jump leaves the program's code";
      machine.pc = target;
    }
  } catch (error) {
    return stuckReason(error);
  }
}

/** The reason in a `Stuck`. Any other exception, such as a failed read of the file, is thrown again. */
export function stuckReason(error: unknown): string {
  if (error instanceof Stuck) return error.reason;
  throw error;
}

export function knownPointerIn(machine: Machine, register: number): bigint | undefined {
  return known(truncate(machine.get(register), machine.pointerBits));
}
