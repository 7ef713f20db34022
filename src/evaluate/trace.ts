// A tolerant walk of one function, to learn which addresses it handles. It gives leads, never proof.
import { type Machine, type Observer, SPENT_LINK, type Transfer } from "./machine.ts";
import { pointerIn, reasonOf, runUntil } from "./strict.ts";
import { isKnown, known, unknown } from "./value.ts";

export interface Access {
  readonly address: bigint;
  readonly size: number;
}

export interface Call {
  readonly site: bigint;
  readonly target: bigint | undefined;
  /** The result register, if the callee could be evaluated strictly and left it known. */
  readonly returned: bigint | undefined;
  /** The first four argument registers on x86-64 (System V) and AArch64. */
  readonly args: readonly (bigint | undefined)[];
}

/** Each list is in order of first appearance, without repeats. */
export interface Trace {
  /** The mapped addresses that the function itself put in a register, stored or compared. */
  readonly addresses: ReadonlySet<bigint>;
  readonly reads: readonly Access[];
  readonly writes: readonly Access[];
  /** One for each site. */
  readonly calls: readonly Call[];
}

const MAX_VISITS = 3;
/** Enough for a thunk or an accessor with every kind of hardening. */
const CALLEE_STEP_LIMIT = 120;

class Walk implements Observer {
  readonly addresses = new Set<bigint>();
  readonly reads = new Map<string, Access>();
  readonly writes = new Map<string, Access>();
  readonly calls = new Map<bigint, Call>();
  /** Code after a callee that we could not follow comes last, since that callee may never return. */
  private readonly forks: Machine[] = [];
  private readonly afterCalls: Machine[] = [];
  private readonly visits = new Map<bigint, number>();
  private readonly opaqueCallees = new Set<bigint>();
  private readonly start: Machine;
  private stepsLeft: number;
  private calleeStepsLeft: number;

  constructor(start: Machine, stepLimit: number) {
    this.start = start;
    this.stepsLeft = stepLimit;
    this.calleeStepsLeft = stepLimit + CALLEE_STEP_LIMIT;
  }

  value(value: bigint): void {
    if (this.start.program.isMapped(value)) this.addresses.add(value);
  }

  access(kind: "reads" | "writes", address: bigint, size: number): void {
    if (this.start.program.isMapped(address)) this[kind].set(`${address} ${size}`, { address, size });
  }

  fork(other: Machine): void {
    this.forks.push(other);
  }

  run(): void {
    this.start.observer = this;
    for (let path: Machine | undefined = this.start; path; path = this.forks.shift() ?? this.afterCalls.shift()) {
      try {
        while (path && this.mayVisit(path)) path = this.advance(path);
      } catch (error) {
        reasonOf(error);
      }
    }
  }

  private mayVisit(path: Machine): boolean {
    if (this.stepsLeft-- <= 0) return false;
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
    path.pc = target;
    return path;
  }

  private followCall(path: Machine, target: bigint | undefined, call: Required<Transfer>["call"]): Machine | undefined {
    const { result, link, argumentRegisters = [], skipCall } = path.instructionSet;
    const args = argumentRegisters.map((register) => pointerIn(path, register));
    const after = target === undefined ? undefined : this.tryCallee(path, target, call.returnAddress);
    if (this.calls.get(call.site)?.target === undefined) {
      this.calls.set(call.site, { site: call.site, target, returned: after && pointerIn(after, result), args });
    }
    if (after) return after;
    path.pc = path.next = call.returnAddress;
    path.registers[result] = unknown();
    if (link !== undefined) path.registers[link] = SPENT_LINK;
    path.flags = {};
    skipCall?.(path);
    this.afterCalls.push(path);
    return undefined;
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

export function walk(start: Machine, stepLimit: number): Trace {
  const state = new Walk(start, stepLimit);
  state.run();
  const { addresses, reads, writes, calls } = state;
  return { addresses, reads: [...reads.values()], writes: [...writes.values()], calls: [...calls.values()] };
}
