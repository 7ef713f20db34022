// Tells whether a function can get to one of a set of call sites, for example whether a comparison of known values lets
// it go on to compute a digest.
//
// All paths are explored in turn, one instruction at a time. Unlike a trace, this forks only at unknown conditions, and
// never takes a side that known values rule out. A callee is executed strictly if it is short. Otherwise it is skipped,
// and is assumed to have overwritten the values that the function had stored.
//
// The answer is false when every path has ended without getting there. A path ends at a trap or at any jump to an
// unknown address: a return, but also a jump table with an unknown index. It gives up at the limits on steps and
// stores.
import type { Machine, Observer } from "./machine.ts";
import { runUntil, stuckReason } from "./strict.ts";
import { skipCall } from "./trace.ts";
import { isKnown } from "./value.ts";

export interface ReachGoal {
  /** The addresses of call instructions. Reaching any one of them is enough. */
  readonly sites: readonly bigint[];
  /** Whether a stored value can be trusted to survive a skipped call. All others become unknown. */
  survivesCalls(value: bigint): boolean;
}

const STEP_LIMIT = 20_000;
const CALLEE_STEP_LIMIT = 200;

/** Undefined if there are too many paths to follow. */
export function canReach(start: Machine, goal: ReachGoal): boolean | undefined {
  const paths = [start];
  const observer: Observer = {
    value() {},
    access() {},
    fork(other, isKnownCondition) {
      if (!isKnownCondition) paths.push(other);
    },
  };
  let stepsLeft = STEP_LIMIT;
  for (let path = paths.shift(); path; path = paths.shift()) {
    if (goal.sites.includes(path.pc)) return true;
    const stepsBefore = path.steps;
    path.observer = observer;
    const next = advance(path, goal);
    stepsLeft -= (next ?? path).steps - stepsBefore;
    if (stepsLeft <= 0 || path.hitStoreLimit) return undefined;
    // Round robin, so that a loop with an unknown bound does not starve the other paths.
    if (next) paths.push(next);
  }
  return false;
}

/** Executes one instruction, or one whole call. Undefined if the path ends there. */
function advance(path: Machine, goal: ReachGoal): Machine | undefined {
  try {
    const transfer = path.step();
    const target = transfer ? transfer.target : path.next;
    if (isKnown(target)) path.pc = target;
    if (!transfer?.call) return isKnown(target) ? path : undefined;

    const { returnAddress } = transfer.call;
    const callee = Object.assign(path.clone(), { observer: undefined });
    if (isKnown(target) && runUntil(callee, returnAddress, CALLEE_STEP_LIMIT) === undefined) {
      return Object.assign(callee, { pc: returnAddress });
    }
    path.clobberStores(goal.survivesCalls);
    skipCall(path, returnAddress);
    return path;
  } catch (error) {
    stuckReason(error);
    return undefined;
  }
}
