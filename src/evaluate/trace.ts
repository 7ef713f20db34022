// A tolerant walk of one function, to learn which addresses it handles. It gives leads, never proof.
import { type Arguments, firstArguments, registerArguments } from "./arguments.ts";
import { type Machine, type Observer, SPENT_LINK, type Transfer } from "./machine.ts";
import { pointerIn, reasonOf, runUntil } from "./strict.ts";
import { isKnown, known, unknown } from "./value.ts";

export interface Access {
  readonly address: bigint;
  readonly size: number;
  /** The first instruction that was seen to make it. */
  readonly site: bigint;
}

export interface Call {
  readonly site: bigint;
  readonly target: bigint | undefined;
  /** The result register, if the callee could be evaluated strictly and left it known. */
  readonly returned: bigint | undefined;
  /** The first four arguments, as far as they are in registers, or as many as were asked for, from the stack too. */
  readonly args: Arguments;
}

/** Each list is in order of first appearance, without repeats. */
export interface Trace {
  /** The mapped addresses that the function itself put in a register, stored or compared. */
  readonly addresses: ReadonlySet<bigint>;
  readonly reads: readonly Access[];
  readonly writes: readonly Access[];
  /** One for each site. */
  readonly calls: readonly Call[];
  /** Where its branches go, tail calls among them. */
  readonly jumps: ReadonlySet<bigint>;
}

const MAX_VISITS = 3;
const ARGUMENT_COUNT = 4;
/** A constant that lies among the instructions has at least this size. A module that hashes itself reads bytes. */
const LITERAL_SIZE = 4;
/** Enough for a thunk or an accessor with every kind of hardening. */
const CALLEE_STEP_LIMIT = 120;

class Walk implements Observer {
  readonly addresses = new Set<bigint>();
  readonly reads = new Map<string, Access>();
  readonly writes = new Map<string, Access>();
  readonly calls = new Map<bigint, Call>();
  readonly jumps = new Set<bigint>();
  /** Code after a callee that we could not follow comes last, since that callee may never return. */
  private readonly forks: Machine[] = [];
  private readonly afterCalls: Machine[] = [];
  private readonly visits = new Map<bigint, number>();
  private readonly opaqueCallees = new Set<bigint>();
  private readonly start: Machine;
  /** Where the function has read a word. Such a place is no instruction, though it may follow a call. */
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
    if (kind === "reads" && size >= LITERAL_SIZE) this.literals.add(address);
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
        reasonOf(error);
      }
    }
  }

  /** Whether a path ran into a literal before another path had read it. */
  ranIntoLiteral(): boolean {
    return [...this.visits.keys()].some((pc) => this.literals.has(this.start.placeOf(pc)));
  }

  /** The one that has come furthest. An early exit knows little, and may run on past a failed stack check. */
  private nextAfterCall(): Machine | undefined {
    return this.afterCalls.sort((a, b) => b.steps - a.steps).shift();
  }

  private mayVisit(path: Machine): boolean {
    if (this.stepsLeft-- <= 0 || this.literals.has(path.placeOf(path.pc))) return false;
    if (path.forced !== undefined || path.delayed) return true;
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
    const { result } = path.instructionSet;
    const args = this.argumentsAt(path);
    const after = target === undefined ? undefined : this.tryCallee(path, target, call.returnAddress);
    if (this.calls.get(call.site)?.target === undefined) {
      this.calls.set(call.site, { site: call.site, target, returned: after && pointerIn(after, result), args });
    }
    if (after) return after;
    skipCall(path, call.returnAddress);
    this.afterCalls.push(path);
    return undefined;
  }

  private argumentsAt(path: Machine): Arguments {
    if (this.argumentCount === undefined) return registerArguments(path, ARGUMENT_COUNT);
    return firstArguments(Object.assign(path.clone(), { observer: undefined }), this.argumentCount);
  }

  private tryCallee(path: Machine, target: bigint, returnAddress: bigint): Machine | undefined {
    if (this.opaqueCallees.has(target) || this.calleeStepsLeft <= 0) return undefined;
    const callee = path.clone();
    callee.observer = undefined;
    callee.pc = target;
    const fault = runUntil(callee, returnAddress, CALLEE_STEP_LIMIT);
    this.calleeStepsLeft -= callee.steps - path.steps;
    if (fault !== undefined) {
      this.opaqueCallees.add(target);
      return undefined;
    }
    callee.observer = this;
    callee.pc = returnAddress;
    return callee;
  }
}

/** Makes it look as though the callee that `path` is about to enter has returned. */
export function skipCall(path: Machine, returnAddress: bigint): void {
  const { instructionSet } = path;
  path.pc = path.next = returnAddress;
  path.registers[instructionSet.result] = unknown();
  if (instructionSet.link !== undefined) path.registers[instructionSet.link] = SPENT_LINK;
  path.flags = {};
  instructionSet.skipCall?.(path);
}

export function walk(start: Machine, stepLimit: number, argumentCount?: number): Trace {
  let state = new Walk(start.clone(), stepLimit, argumentCount);
  state.run();
  if (state.ranIntoLiteral()) {
    state = new Walk(start, stepLimit, argumentCount, state.literals);
    state.run();
  }
  const { addresses, reads, writes, calls, jumps } = state;
  return { addresses, reads: [...reads.values()], writes: [...writes.values()], calls: [...calls.values()], jumps };
}
