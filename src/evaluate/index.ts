// What a small function returns, and which addresses a larger one handles, found by stepping through instructions.
// On ARM, bit 0 of a code address means Thumb. On 64-bit PowerPC, an entry is code, never a descriptor.

import { aarch64 } from "./aarch64/index.ts";
import { arm } from "./arm/index.ts";
import type { InstructionSet } from "./machine.ts";
import { CALLER } from "./machine.ts";
import { mips } from "./mips/index.ts";
import { powerpc } from "./powerpc/index.ts";
import type { Program } from "./program.ts";
import { type Goal, reach } from "./reach.ts";
import { type DecidedCall, rehearse } from "./rehearse.ts";
import { riscv } from "./riscv/index.ts";
import { s390x } from "./s390x/index.ts";
import type { CallVisitor } from "./scan.ts";
import { sparc } from "./sparc/index.ts";
import { enter, pointerIn, runUntil, UNKNOWN_TARGET } from "./strict.ts";
import { type Trace, walk } from "./trace.ts";
import { x86, x86_64 } from "./x86/index.ts";

export type { Program } from "./program.ts";
export type { DecidedCall } from "./rehearse.ts";
export type { Access, Call, Trace } from "./trace.ts";

export type Evaluation =
  | { readonly kind: "returned"; readonly value: bigint }
  | { readonly kind: "stuck"; readonly address: bigint; readonly bytes: Buffer; readonly reason: string };

/** Each is behind a function, so that the commands read its code only when they meet that CPU. */
const INSTRUCTION_SETS = new Map<string, () => InstructionSet>([
  ["x86", () => x86],
  ["x86_64", () => x86_64],
  ["arm", () => arm],
  ["aarch64", () => aarch64],
  ["ppc", () => powerpc],
  ["ppc64", () => powerpc],
  ["mips", () => mips],
  ["mips64", () => mips],
  ["sparc", () => sparc],
  ["sparc64", () => sparc],
  ["s390x", () => s390x],
  ["riscv32", () => riscv],
  ["riscv64", () => riscv],
]);

const EVALUATE_STEP_LIMIT = 5_000;
const TRACE_STEP_LIMIT = 5_000;
const STUB_STEP_LIMIT = 12;

const instructionSetOf = ({ arch }: Program) => INSTRUCTION_SETS.get(arch)?.();

export function supports(arch: string): boolean {
  return INSTRUCTION_SETS.has(arch);
}

/** What the function at `entry` returns on every run, or the instruction at which that cannot be established. */
export function evaluate(program: Program, entry: bigint, stepLimit = EVALUATE_STEP_LIMIT): Evaluation {
  const instructionSet = instructionSetOf(program);
  if (!instructionSet) {
    const reason = `the ${program.arch} instruction set is not known`;
    return { kind: "stuck", address: entry, bytes: program.read(entry, 4) ?? Buffer.alloc(0), reason };
  }
  const machine = enter(program, instructionSet, entry);
  const fault = runUntil(machine, CALLER, stepLimit);
  const value = pointerIn(machine, instructionSet.result);
  if (fault === undefined && value !== undefined) return { kind: "returned", value };
  const size = Number(machine.next - machine.pc);
  const bytes = (size > 0 && program.read(machine.placeOf(machine.pc), size)) || Buffer.alloc(0);
  const reason = fault ?? "the result depends on a value that only a run would show";
  return { kind: "stuck", address: machine.pc, bytes, reason };
}

/** Whether the code at `entry` soon jumps to `goal`, or to an address that is not known, and does not return first. */
export function jumpsAway(program: Program, entry: bigint, goal: bigint): boolean {
  const instructionSet = INSTRUCTION_SETS.get(program.arch)?.();
  if (!instructionSet) return false;
  const fault = runUntil(enter(program, instructionSet, entry), goal, STUB_STEP_LIMIT);
  const returns = runUntil(enter(program, instructionSet, entry), CALLER, STUB_STEP_LIMIT) === undefined;
  return fault === undefined || (fault === UNKNOWN_TARGET && !returns);
}

/** Walks both sides of every branch of the function at `entry`. Any address will do: garbage gives garbage. */
export function trace(program: Program, entry: bigint, stepLimit = TRACE_STEP_LIMIT, argumentCount?: number): Trace {
  const instructionSet = instructionSetOf(program);
  if (!instructionSet) return { addresses: new Set(), reads: [], writes: [], calls: [], jumps: new Set() };
  return walk(enter(program, instructionSet, entry), stepLimit, argumentCount);
}

/** Whether any run of the function at `entry` can get to the goal. Undefined if that cannot be told. */
export function reaches(program: Program, entry: bigint, goal: Goal): boolean | undefined {
  const instructionSet = instructionSetOf(program);
  return instructionSet && reach(enter(program, instructionSet, entry), goal);
}

/** The calls that the function at `entry` is bound to make, because known values decide its branches. */
export function decidedCalls(program: Program, entry: bigint): Iterable<DecidedCall> {
  const instructionSet = instructionSetOf(program);
  return instructionSet ? rehearse(enter(program, instructionSet, entry)) : [];
}

/** Visits whatever looks like a direct call in `code`. Site and target are relative to `address`, where it lies. */
export function findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  instructionSetOf(program)?.findCalls(program, code, address, visit);
}

/**
 * Roughly where instructions in `code` form the address `target`. Only on x86-64 and AArch64. There a compiler may form the
 * start of an object's constants instead, so an address up to `reach` before it counts too.
 */
export function findReferences(program: Program, code: Buffer, address: bigint, target: bigint, reach = 0n): bigint[] {
  return instructionSetOf(program)?.findReferences?.(code, address, target, reach) ?? [];
}
