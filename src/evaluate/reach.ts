// Tells whether a function can get to one of a set of call sites, for example whether a comparison of known values lets
// it go on to compute a digest.
//
// All paths are explored in turn, one instruction at a time. Unlike a trace, this forks only at unknown conditions, and
// never takes a side that known values rule out. A callee is executed strictly if it is short. Otherwise it is skipped,
// and is assumed to have overwritten the values that the function had stored.
//
// The answer is false only if every path returns or traps without getting there. There is no answer if a path cannot be
// followed, as at a jump table with an unknown index, or at the limits on steps and stores.
import { type Machine, type Observer, PATH_ENDS, RETURN_ADDRESS } from "./machine.ts";
import { runUntil, stuckReason } from "./strict.ts";
import { skipCall } from "./trace.ts";
import { alwaysEqual, isKnown, truncate } from "./value.ts";

export interface ReachGoal {
  /** The addresses of call instructions. Reaching any one of them is enough. */
  readonly sites: readonly bigint[];
  /** Whether a stored value can be trusted to survive a skipped call. All others become unknown. */
  survivesCalls(value: bigint): boolean;
}

const STEP_LIMIT = 20_000;
const CALLEE_STEP_LIMIT = 200;

/** Undefined if no path that can be followed gets there, but some cannot be followed. */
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
  let isAnyLost = false;
  for (let path = paths.shift(); path; path = paths.shift()) {
    if (goal.sites.includes(path.pc)) return true;
    const stepsBefore = path.steps;
    path.observer = observer;
    const next = advance(path, goal);
    const goesOn = typeof next === "object";
    stepsLeft -= (goesOn ? next : path).steps - stepsBefore;
    if (stepsLeft <= 0 || path.hitStoreLimit) return undefined;
    // Round robin, so that a loop with an unknown bound does not starve the other paths.
    if (goesOn) paths.push(next);
    isAnyLost ||= next === "lost";
  }
  return isAnyLost ? undefined : false;
}

/** Executes one instruction, or one whole call. A path is lost if a real CPU may go on where this cannot. */
function advance(path: Machine, goal: ReachGoal): Machine | "ended" | "lost" {
  try {
    const transfer = path.step();
    const target = transfer ? transfer.target : path.next;
    if (isKnown(target)) path.pc = target;
    if (!transfer?.call) {
      if (isKnown(target)) return path;
      return alwaysEqual(target, truncate(RETURN_ADDRESS, path.pointerBits)) ? "ended" : "lost";
    }

    const { returnAddress } = transfer.call;
    const callee = Object.assign(path.clone(), { observer: undefined });
    if (isKnown(target) && runUntil(callee, returnAddress, CALLEE_STEP_LIMIT) === undefined) {
      return Object.assign(callee, { pc: returnAddress });
    }
    path.clobberStores(goal.survivesCalls);
    skipCall(path, returnAddress);
    return path;
  } catch (error) {
    return Object.values(PATH_ENDS).includes(stuckReason(error)) ? "ended" : "lost";
  }
}
