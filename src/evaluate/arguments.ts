// Reads a call's arguments from the registers and the stack, in the state in which control reaches the callee.
import type { CallingConvention, Machine } from "./machine.ts";
import { knownPointerIn } from "./strict.ts";
import { add, known } from "./value.ts";

/** By position, each as wide as a pointer. Undefined for one that is known only at run time. */
export type Arguments = readonly (bigint | undefined)[];

const INT_SIZE = 4;
const NONE: CallingConvention = { registers: [] };

function conventionOf({ instructionSet, program }: Machine): CallingConvention {
  return instructionSet.convention?.(program) ?? NONE;
}

export function registerArguments(machine: Machine, count: number, convention = conventionOf(machine)): Arguments {
  const registers = convention.registers.slice(0, count);
  return registers.map((register) => knownPointerIn(machine, register));
}

function stackArguments(machine: Machine, count: number, { stackOffset } = conventionOf(machine)): Arguments {
  if (stackOffset === undefined) return [];
  const { pointerBits, program, instructionSet } = machine;
  // Use a copy, because loading an unknown value adds to the machine's list of stores.
  const reader = machine.clone();
  const first = add(reader.get(instructionSet.stackPointer), stackOffset, pointerBits);
  const addressOf = (index: number) => add(first, index * program.pointerSize, pointerBits);
  const load = (index: number, size: number) => known(reader.load(addressOf(index), size));
  // An int argument may fill only the low half of its 8 bytes on the stack, leaving the other half unknown.
  const loadInt = (index: number) => (program.littleEndian ? load(index, INT_SIZE) : undefined);
  return Array.from({ length: count }, (_, index) => load(index, program.pointerSize) ?? loadInt(index));
}

export function firstArguments(machine: Machine, count: number, convention = conventionOf(machine)): Arguments {
  const inRegisters = registerArguments(machine, count, convention);
  return [...inRegisters, ...stackArguments(machine, count - inRegisters.length, convention)];
}

/** The arguments by each convention that a static function may have instead. Nothing at the call shows which it has. */
export function localArguments(machine: Machine, count: number): Arguments[] {
  const variants = count > 0 ? (conventionOf(machine).localVariants ?? []) : [];
  return variants.map((convention) => firstArguments(machine, count, convention));
}

/** The first `count` variadic arguments of a function such as printf, which has `fixed` named parameters. */
export function variadicArguments(machine: Machine, fixed: number, count: number): Arguments {
  if (conventionOf(machine).variadicOnStack) return stackArguments(machine, count);
  return firstArguments(machine, fixed + count).slice(fixed);
}
