// The evaluator: a small symbolic interpreter for machine code. A FIPS module often has no symbol for the addresses
// that it hashes, and computes them in code instead, so they are recovered by stepping through that code. Nothing from
// the file is ever run natively.
//
// There are four analyses, which differ in what they do at a conditional branch:
// - `evaluate` (strict.ts) gives a function's return value. It follows the one path that known values select, and gives
//   up at any other branch. Only its result is exact.
// - `trace` (trace.ts) lists the addresses and calls in a function. It follows both sides of a branch, so its results
//   are candidates for the caller to check.
// - `decidedCalls` (decided-calls.ts) lists the calls that follow from a test of known values.
// - `reaches` (reach.ts) tells whether any feasible path gets to a given call.
//
// `findCalls` and `findReferences` execute nothing: they search code for instruction encodings.
//
// On ARM, bit 0 of a code address means Thumb. On 64-bit PowerPC, an entry address is that of the code, never that of a
// function descriptor.

import { aarch64 } from "./aarch64/index.ts";
import { arm } from "./arm/index.ts";
import type { CallVisitor } from "./code-search.ts";
import { type DecidedCall, findDecidedCalls } from "./decided-calls.ts";
import type { InstructionSet } from "./machine.ts";
import { RETURN_ADDRESS } from "./machine.ts";
import { mips } from "./mips/index.ts";
import { powerpc } from "./powerpc/index.ts";
import type { Program } from "./program.ts";
import { canReach, type ReachGoal } from "./reach.ts";
import { riscv } from "./riscv/index.ts";
import { s390x } from "./s390x/index.ts";
import { sparc } from "./sparc/index.ts";
import { enter, knownPointerIn, runUntil, UNKNOWN_TARGET } from "./strict.ts";
import { type Trace, traceFunction } from "./trace.ts";
import { x86, x86_64 } from "./x86/index.ts";

export type { DecidedCall } from "./decided-calls.ts";
export type { Program } from "./program.ts";
export type { Call, MemoryAccess as Access, Trace } from "./trace.ts";

/**
 * "Stuck" means that evaluation could not go on: `address` and `bytes` are those of the instruction where it stopped.
 */
export type Evaluation =
  | { readonly kind: "returned"; readonly value: bigint }
  | { readonly kind: "stuck"; readonly address: bigint; readonly bytes: Buffer; readonly reason: string };

/** Each is wrapped in a function, so that the bundled commands load a CPU's code only when a file needs it. */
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
/** A PLT entry, veneer or Mach-O symbol stub is only a few instructions long. */
const THUNK_STEP_LIMIT = 12;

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
  const fault = runUntil(machine, RETURN_ADDRESS, stepLimit);
  const value = knownPointerIn(machine, instructionSet.resultRegister);
  if (fault === undefined && value !== undefined) return { kind: "returned", value };
  const size = Number(machine.next - machine.pc);
  const bytes = (size > 0 && program.read(machine.withoutModeBits(machine.pc), size)) || Buffer.alloc(0);
  const reason = fault ?? "the result depends on a value that is known only at run time";
  return { kind: "stuck", address: machine.pc, bytes, reason };
}

/**
 * Whether the code at `entry` behaves like a PLT entry or veneer for `goal`: within a few instructions it jumps either
 * to `goal`, or to an address that is known only at run time and is not its own return address.
 */
export function mayBeThunkTo(program: Program, entry: bigint, goal: bigint): boolean {
  const instructionSet = instructionSetOf(program);
  if (!instructionSet) return false;
  const fault = runUntil(enter(program, instructionSet, entry), goal, THUNK_STEP_LIMIT);
  const returns = runUntil(enter(program, instructionSet, entry), RETURN_ADDRESS, THUNK_STEP_LIMIT) === undefined;
  return fault === undefined || (fault === UNKNOWN_TARGET && !returns);
}

/**
 * The addresses, memory accesses and calls on all paths of the function at `entry`. It is safe to pass a guessed
 * address: if no function starts there, the result is meaningless, but nothing is thrown.
 */
export function trace(program: Program, entry: bigint, stepLimit = TRACE_STEP_LIMIT, argumentCount?: number): Trace {
  const instructionSet = instructionSetOf(program);
  if (!instructionSet) return { addresses: new Set(), reads: [], writes: [], calls: [], jumps: new Set() };
  return traceFunction(enter(program, instructionSet, entry), stepLimit, argumentCount);
}

/** Whether some path of the function at `entry` gets to the goal. Undefined if that cannot be established. */
export function reaches(program: Program, entry: bigint, goal: ReachGoal): boolean | undefined {
  const instructionSet = instructionSetOf(program);
  return instructionSet && canReach(enter(program, instructionSet, entry), goal);
}

/** The calls that the function at `entry` makes after a branch whose condition depends on known values alone. */
export function decidedCalls(program: Program, entry: bigint): Iterable<DecidedCall> {
  const instructionSet = instructionSetOf(program);
  return instructionSet ? findDecidedCalls(enter(program, instructionSet, entry)) : [];
}

/**
 * Visits each byte sequence in `code` that encodes a direct call; some may be data or parts of other instructions.
 * `code` is loaded at `address`, and the visitor gets the call site and its target as offsets from there.
 */
export function findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  instructionSetOf(program)?.findCalls(program, code, address, visit);
}

/**
 * The approximate addresses of instructions in `code` that compute the address `target`. Implemented for x86-64 and
 * AArch64 only. An AArch64 compiler may compute the address of a section anchor (the start of an object file's
 * constants) and add an offset later, so there an address up to `maxAnchorDistance` before `target` counts too.
 */
export function findReferences(
  program: Program,
  code: Buffer,
  address: bigint,
  target: bigint,
  maxAnchorDistance = 0n,
): bigint[] {
  return instructionSetOf(program)?.findReferences?.(code, address, target, maxAnchorDistance) ?? [];
}
