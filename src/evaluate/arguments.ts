// What a call passes, read at the moment that control reaches the callee.
import type { Convention, Machine } from "./machine.ts";
import { pointerIn } from "./strict.ts";
import { add, known } from "./value.ts";

/** By position, each as wide as a pointer. Undefined where only a run would show it. */
export type Arguments = readonly (bigint | undefined)[];

const INT_SIZE = 4;
const NONE: Convention = { registers: [] };

function conventionOf({ instructionSet, program }: Machine): Convention {
  return instructionSet.convention?.(program) ?? NONE;
}

export function registerArguments(machine: Machine, count: number): Arguments {
  const registers = conventionOf(machine).registers.slice(0, count);
  return registers.map((register) => pointerIn(machine, register));
}

function stackArguments(machine: Machine, count: number): Arguments {
  const { stackOffset } = conventionOf(machine);
  if (stackOffset === undefined) return [];
  const { pointerBits, program, instructionSet } = machine;
  // A load leaves a note of what it could not know.
  const reader = machine.clone();
  const first = add(reader.get(instructionSet.stackPointer), stackOffset, pointerBits);
  const place = (index: number) => add(first, index * program.pointerSize, pointerBits);
  const load = (index: number, size: number) => known(reader.load(place(index), size));
  // An int fills only half of a wider place.
  const half = (index: number) => (program.littleEndian ? load(index, INT_SIZE) : undefined);
  return Array.from({ length: count }, (_, index) => load(index, program.pointerSize) ?? half(index));
}

export function firstArguments(machine: Machine, count: number): Arguments {
  const inRegisters = registerArguments(machine, count);
  return [...inRegisters, ...stackArguments(machine, count - inRegisters.length)];
}

/** The first `count` that a function such as printf takes after its `fixed` ones. */
export function variadicArguments(machine: Machine, fixed: number, count: number): Arguments {
  if (conventionOf(machine).stacksVariadic) return stackArguments(machine, count);
  return firstArguments(machine, fixed + count).slice(fixed);
}
