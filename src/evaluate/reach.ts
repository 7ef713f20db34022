// Whether a function can get to a given instruction. Unlike a trace, it never takes the side of a branch that known
// values rule out, so a "no" holds for every run.
import type { Machine, Observer } from "./machine.ts";
import { reasonOf, runUntil } from "./strict.ts";
import { skipCall } from "./trace.ts";
import { isKnown } from "./value.ts";

export interface Goal {
  /** The calls, of which any will do. */
  readonly sites: readonly bigint[];
  /** Whether a stored number outlasts a call that cannot be followed. Any other may be that call's to change. */
  lasts(value: bigint): boolean;
}

const STEP_LIMIT = 20_000;
const CALLEE_STEP_LIMIT = 200;

/** Undefined if there are too many paths to follow. */
export function reach(start: Machine, goal: Goal): boolean | undefined {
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
    if (stepsLeft <= 0 || path.isFull) return undefined;
    // The paths take turns, so that a loop without a known end starves none.
    if (next) paths.push(next);
  }
  return false;
}

/** One instruction, or one whole call. Undefined where the path ends. */
function advance(path: Machine, goal: Goal): Machine | undefined {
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
    path.forgetStores(goal.lasts);
    skipCall(path, returnAddress);
    return path;
  } catch (error) {
    reasonOf(error);
    return undefined;
  }
}
