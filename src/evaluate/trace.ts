// Lists the addresses that a function computes, reads and writes, and the calls that it makes. This is how a module's
// ranges and slot are looked for in a function that is too complex to evaluate, such as its integrity check.
//
// The function runs on a tolerant machine (see machine.ts), down both sides of each conditional branch, even one whose
// condition is known. A short callee is executed strictly, so that its result is known; any other is skipped. A path
// ends when it jumps to an unknown address (as a return does), traps, runs into data or the next function, or comes to
// an instruction that has been visited `MAX_VISITS` times. The whole trace ends at its step limit.
//
// Some of these paths are infeasible and others are cut short, so the results are candidates: the caller must check
// them.
import { type Arguments, firstArguments, localArguments, registerArguments } from "./arguments.ts";
import { CLOBBERED_LINK, type Machine, type Observer, type Transfer } from "./machine.ts";
import { knownPointerIn, runUntil, stuckReason } from "./strict.ts";
import { isKnown, known, unknown } from "./value.ts";

export interface MemoryAccess {
  readonly address: bigint;
  readonly size: number;
  /** The address of the first instruction that was seen to make this access. */
  readonly site: bigint;
}

export interface Call {
  readonly site: bigint;
  readonly target: bigint | undefined;
  /** The result register, if the callee could be evaluated strictly and left it known. */
  readonly returned: bigint | undefined;
  /** By default the first four arguments, if in registers. With `argumentCount`, that many, from the stack too. */
  readonly args: Arguments;
  /** With `argumentCount`, on 32-bit x86: other readings of the arguments, in case the callee is a static function. */
  readonly localArgs: readonly Arguments[];
}

/** Each list is in order of first appearance, without duplicates. */
export interface Trace {
  /** The mapped addresses that the function itself put in a register, stored or compared. */
  readonly addresses: ReadonlySet<bigint>;
  readonly reads: readonly MemoryAccess[];
  readonly writes: readonly MemoryAccess[];
  /** One for each site. */
  readonly calls: readonly Call[];
  /** Where its branches go, tail calls among them. */
  readonly jumps: ReadonlySet<bigint>;
}

/** How often one instruction is executed, over all paths. This is what ends loops. */
const MAX_VISITS = 3;
const DEFAULT_ARGUMENT_COUNT = 4;
/** A literal pool entry has at least this size. Smaller reads of code do not count: a module hashes itself bytewise. */
const MIN_LITERAL_SIZE = 4;
/** Enough for a PC thunk, or for an accessor that was compiled with every hardening option. */
const CALLEE_STEP_LIMIT = 120;

class Tracer implements Observer {
  readonly addresses = new Set<bigint>();
  readonly reads = new Map<string, MemoryAccess>();
  readonly writes = new Map<string, MemoryAccess>();
  readonly calls = new Map<bigint, Call>();
  readonly jumps = new Set<bigint>();
  /** Paths that start at the other side of a branch. */
  private readonly forks: Machine[] = [];
  /** Paths that resume after a skipped call. They run last, since the callee may be one that never returns. */
  private readonly afterCalls: Machine[] = [];
  private readonly visits = new Map<bigint, number>();
  private readonly unevaluableCallees = new Set<bigint>();
  private readonly start: Machine;
  /** Addresses that the function has read as data. A path stops there: a literal pool may directly follow a call. */
  readonly literals: Set<bigint>;
  private readonly argumentCount: number | undefined;
  private stepsLeft: number;
  private calleeStepsLeft: number;

  constructor(start: Machine, stepLimit: number, argumentCount?: number, literals = new Set<bigint>()) {
    this.argumentCount = argumentCount;
    this.start = start;
    this.literals = literals;
    this.stepsLeft = stepLimit;
    this.calleeStepsLeft = stepLimit + CALLEE_STEP_LIMIT;
  }

  value(value: bigint): void {
    if (this.start.program.isMapped(value)) this.addresses.add(value);
  }

  access(kind: "reads" | "writes", address: bigint, size: number, site: bigint): void {
    if (!this.start.program.isMapped(address)) return;
    const key = `${address} ${size}`;
    if (!this[kind].has(key)) this[kind].set(key, { address, size, site });
    if (kind === "reads" && size >= MIN_LITERAL_SIZE) this.literals.add(address);
  }

  fork(other: Machine): void {
    this.forks.push(other);
  }

  run(): void {
    this.start.observer = this;
    for (let path: Machine | undefined = this.start; path; path = this.forks.shift() ?? this.nextAfterCall()) {
      try {
        while (path && this.mayVisit(path)) path = this.advance(path);
      } catch (error) {
        stuckReason(error);
      }
    }
  }

  /** Whether some address was executed as code before it turned out to be data. */
  ranIntoLiteral(): boolean {
    return [...this.visits.keys()].some((pc) => this.literals.has(this.start.withoutModeBits(pc)));
  }

  /**
   * Picks the path that has executed the most instructions. An early error exit has few known values, and may run on
   * past a call to `__stack_chk_fail`; going first, it would use up the visits of the code that follows.
   */
  private nextAfterCall(): Machine | undefined {
    return this.afterCalls.sort((a, b) => b.steps - a.steps).shift();
  }

  private mayVisit(path: Machine): boolean {
    if (this.stepsLeft-- <= 0 || this.literals.has(path.withoutModeBits(path.pc))) return false;
    // Neither the repeated branch of a forked path nor a delay slot counts as a visit.
    if (path.forcedOutcome !== undefined || path.delayed) return true;
    const visits = this.visits.get(path.pc) ?? 0;
    this.visits.set(path.pc, visits + 1);
    return visits < MAX_VISITS;
  }

  private advance(path: Machine): Machine | undefined {
    const transfer = path.step();
    if (transfer?.call) return this.followCall(path, known(transfer.target), transfer.call);
    const target = transfer ? transfer.target : path.next;
    if (!isKnown(target)) return undefined;
    if (transfer) this.jumps.add(target);
    path.pc = target;
    return path;
  }

  private followCall(path: Machine, target: bigint | undefined, call: Required<Transfer>["call"]): Machine | undefined {
    const { resultRegister } = path.instructionSet;
    const readings = this.argumentsAt(path);
    const after = target === undefined ? undefined : this.tryCallee(path, target, call.returnAddress);
    if (this.calls.get(call.site)?.target === undefined) {
      this.calls.set(call.site, {
        site: call.site,
        target,
        returned: after && knownPointerIn(after, resultRegister),
        ...readings,
      });
    }
    if (after) return after;
    skipCall(path, call.returnAddress);
    this.afterCalls.push(path);
    return undefined;
  }

  private argumentsAt(path: Machine): Pick<Call, "args" | "localArgs"> {
    const count = this.argumentCount;
    if (count === undefined) return { args: registerArguments(path, DEFAULT_ARGUMENT_COUNT), localArgs: [] };
    const reader = Object.assign(path.clone(), { observer: undefined });
    return { args: firstArguments(reader, count), localArgs: localArguments(reader, count) };
  }

  /** Executes a callee strictly. Gives the machine after its return, or undefined if it cannot be followed that far. */
  private tryCallee(path: Machine, target: bigint, returnAddress: bigint): Machine | undefined {
    if (this.unevaluableCallees.has(target) || this.calleeStepsLeft <= 0) return undefined;
    const callee = path.clone();
    callee.observer = undefined;
    callee.pc = target;
    const fault = runUntil(callee, returnAddress, CALLEE_STEP_LIMIT);
    this.calleeStepsLeft -= callee.steps - path.steps;
    if (fault !== undefined) {
      this.unevaluableCallees.add(target);
      return undefined;
    }
    callee.observer = this;
    callee.pc = returnAddress;
    return callee;
  }
}

/**
 * Continues at `returnAddress` without executing the callee, whose result and flags become unknown. Other registers and
 * memory keep their values, although a real callee might change them.
 */
export function skipCall(path: Machine, returnAddress: bigint): void {
  const { instructionSet } = path;
  path.pc = path.next = returnAddress;
  path.registers[instructionSet.resultRegister] = unknown();
  if (instructionSet.linkRegister !== undefined) path.registers[instructionSet.linkRegister] = CLOBBERED_LINK;
  path.flags = {};
  instructionSet.skipCall?.(path);
}

export function traceFunction(start: Machine, stepLimit: number, argumentCount?: number): Trace {
  let tracer = new Tracer(start.clone(), stepLimit, argumentCount);
  tracer.run();
  // Data that was executed has added false results. Start again, knowing where the literals are.
  if (tracer.ranIntoLiteral()) {
    tracer = new Tracer(start, stepLimit, argumentCount, tracer.literals);
    tracer.run();
  }
  const { addresses, reads, writes, calls, jumps } = tracer;
  return { addresses, reads: [...reads.values()], writes: [...writes.values()], calls: [...calls.values()], jumps };
}
