// Follows a function as a run would, to learn what its checks of known values lead to. Unlike a trace, it takes only
// the side of a branch that the values choose.
import { type Arguments, firstArguments, variadicArguments } from "./arguments.ts";
import { type Machine, type Observer, Stuck } from "./machine.ts";
import { reasonOf } from "./strict.ts";
import { skipCall } from "./trace.ts";
import { isKnown } from "./value.ts";

/** A call that a run makes after a branch which known values decide, with no other kind of branch in between. */
export interface DecidedCall {
  first(count: number): Arguments;
  variadic(fixed: number, count: number): Arguments;
}

/** One call of one function, on one path. */
interface Frame {
  readonly depth: number;
  readonly returnAddress?: bigint;
  isDecided: boolean;
}

const STEP_LIMIT = 4000;
const OWN_STEP_LIMIT = 600;
const CALLEE_STEP_LIMIT = 120;
/** A check may be in a helper, of which the compiler splits off the part that fails. */
const MOST_DEPTH = 2;

class Rehearsal {
  private readonly forks: Machine[] = [];
  private stepsLeft = STEP_LIMIT;

  *calls(start: Machine): Generator<DecidedCall> {
    for (let path: Machine | undefined = start; path; path = this.forks.shift()) {
      yield* this.follow(path, { depth: 0, isDecided: false });
    }
  }

  /** Gives the machine as it is once the frame has returned, if it can be followed that far. */
  private *follow(start: Machine, frame: Frame): Generator<DecidedCall, Machine | undefined> {
    const observer = this.observerOf(frame);
    const stepLimit = frame.depth === 0 ? OWN_STEP_LIMIT : CALLEE_STEP_LIMIT;
    let path = start;
    try {
      for (let steps = 0; steps < stepLimit && this.stepsLeft-- > 0; steps++) {
        path.observer = observer;
        const transfer = path.step();
        const target = transfer ? transfer.target : path.next;
        if (isKnown(target)) path.pc = target;
        if (transfer?.call) path = yield* this.call(path, frame, transfer.call.returnAddress, isKnown(target));
        else if (!isKnown(target)) return undefined;
        else if (target === frame.returnAddress) return path;
      }
    } catch (error) {
      reasonOf(error);
    }
    return undefined;
  }

  private *call(
    path: Machine,
    caller: Frame,
    returnAddress: bigint,
    isDirect: boolean,
  ): Generator<DecidedCall, Machine> {
    const { depth, isDecided } = caller;
    if (isDecided) yield decidedCall(path.clone());
    if (isDirect && depth < MOST_DEPTH) {
      const returned = yield* this.follow(path.clone(), { depth: depth + 1, returnAddress, isDecided });
      if (returned) return returned;
    }
    skipCall(path, returnAddress);
    return path;
  }

  /** Before its checks, a function may test what another returned. After them, an unknown condition ends the path. */
  private observerOf(frame: Frame): Observer {
    const fork = (other: Machine, isKnownCondition: boolean) => {
      if (isKnownCondition) frame.isDecided = true;
      else if (frame.depth === 0 && !frame.isDecided) this.forks.push(other);
      else throw new Stuck("the branch depends on a value that only a run would show");
    };
    return { value() {}, access() {}, fork };
  }
}

function decidedCall(machine: Machine): DecidedCall {
  return {
    first: (count) => firstArguments(machine, count),
    variadic: (fixed, count) => variadicArguments(machine, fixed, count),
  };
}

/** A call that never returns is taken to return, so only the first call that reports a failure means anything. */
export function rehearse(start: Machine): Iterable<DecidedCall> {
  return new Rehearsal().calls(start);
}
