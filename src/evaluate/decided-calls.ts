// Finds the calls that a function must make because of a test on values that are fixed in the file. An example is an
// assertion in BoringSSL's integrity test, which prints an error if a symbol lies outside the module's bounds.
//
// Unlike a trace, this takes only the side of a branch that known values select. Until a path has passed such a branch,
// the function may test unknown values, such as another function's result, and both sides are followed. From the first
// known condition on, the path is "decided", and each call on it is reported. Callees are entered up to
// `MAX_CALL_DEPTH`, and skipped if they cannot be followed to their return.
//
// It gives up on a path at an unknown condition that comes after a known one or inside a callee, at a jump to an
// unknown address, and at the step limits.
import { type Arguments, firstArguments, variadicArguments } from "./arguments.ts";
import { type Machine, type Observer, Stuck } from "./machine.ts";
import { stuckReason } from "./strict.ts";
import { skipCall } from "./trace.ts";
import { isKnown } from "./value.ts";

/** A call that follows a branch on known values, with no branch on unknown values in between. */
export interface DecidedCall {
  /** Its first `count` arguments. */
  first(count: number): Arguments;
  /** The first `count` variadic arguments, if the callee has `fixed` named parameters. */
  variadic(fixed: number, count: number): Arguments;
}

/** One activation of a function, on one path. */
interface Frame {
  readonly depth: number;
  readonly returnAddress?: bigint;
  /** Whether the path has passed a branch on known values, in this function or before its call. */
  isDecided: boolean;
}

const STEP_LIMIT = 4000;
const PATH_STEP_LIMIT = 600;
const CALLEE_STEP_LIMIT = 120;
/** A check may be in a helper function, and the compiler may outline that helper's failure path into another. */
const MAX_CALL_DEPTH = 2;

class DecidedCallFinder {
  private readonly forks: Machine[] = [];
  private stepsLeft = STEP_LIMIT;

  *calls(start: Machine): Generator<DecidedCall> {
    for (let path: Machine | undefined = start; path; path = this.forks.shift()) {
      yield* this.follow(path, { depth: 0, isDecided: false });
    }
  }

  /** Yields the frame's decided calls. Returns the machine after the frame's return, if the path gets that far. */
  private *follow(start: Machine, frame: Frame): Generator<DecidedCall, Machine | undefined> {
    const observer = this.observerOf(frame);
    const stepLimit = frame.depth === 0 ? PATH_STEP_LIMIT : CALLEE_STEP_LIMIT;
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
      stuckReason(error);
    }
    return undefined;
  }

  private *call(
    path: Machine,
    caller: Frame,
    returnAddress: bigint,
    hasKnownTarget: boolean,
  ): Generator<DecidedCall, Machine> {
    const { depth, isDecided } = caller;
    if (isDecided) yield decidedCall(path.clone());
    if (hasKnownTarget && depth < MAX_CALL_DEPTH) {
      const returned = yield* this.follow(path.clone(), { depth: depth + 1, returnAddress, isDecided });
      if (returned) return returned;
    }
    skipCall(path, returnAddress);
    return path;
  }

  /** Applies the rules for branches that are given at the top of this file. */
  private observerOf(frame: Frame): Observer {
    const fork = (other: Machine, isKnownCondition: boolean) => {
      if (isKnownCondition) frame.isDecided = true;
      else if (frame.depth === 0 && !frame.isDecided) this.forks.push(other);
      else throw new Stuck("the branch depends on a value that is known only at run time");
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

/**
 * Execution continues after every call, even one to `abort`. So once a call has reported a failure, the caller should
 * ignore those that follow.
 */
export function findDecidedCalls(start: Machine): Iterable<DecidedCall> {
  return new DecidedCallFinder().calls(start);
}
