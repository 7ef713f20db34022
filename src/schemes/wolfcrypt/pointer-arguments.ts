// Lists the pointers that a function passes to others. The in-core check passes each range to the hash function as a
// pointer and a length, so this list shows what it hashes.
import type { FunctionSummary, FunctionTracer, TracedCall } from "../function-tracer.ts";

/** One argument of one call that is an address in the image, with two readings of the argument after it. */
export interface PointerArgument {
  /** The address of the call instruction. */
  readonly site: bigint;
  /** Only good for telling callees apart: see `TracedCall.rawTarget`. */
  readonly callee: bigint | undefined;
  /** The position among the call's arguments. */
  readonly index: number;
  /** `callee` and `index` as one key. Two pointers that are passed for the same parameter are used in the same way. */
  readonly parameter: string;
  /** The pointer itself. */
  readonly start: bigint;
  /** `start` plus the next argument: where the bytes end, if that argument is their length. */
  readonly end: bigint | undefined;
  /** The next argument, if it is an address in the image too. */
  readonly next: bigint | undefined;
}

export interface SummaryWithArguments extends FunctionSummary {
  readonly pointerArguments: readonly PointerArgument[];
}

const ARGUMENT_COUNT = 8;
/** The module's lengths are 32-bit integers, so the rest of a 64-bit register means nothing. */
const LENGTH_BITS = 32;

export function summariseWithArguments(tracer: FunctionTracer, entry: bigint): SummaryWithArguments {
  const summary = tracer.summarise(entry, ARGUMENT_COUNT);
  return { ...summary, pointerArguments: summary.calls.flatMap(pointerArgumentsOf) };
}

function pointerArgumentsOf({ site, rawTarget: callee, args, pointers }: TracedCall): PointerArgument[] {
  return pointers.flatMap((start, index) => {
    if (start === undefined) return [];
    const length = args[index + 1];
    const end = length === undefined ? undefined : start + BigInt.asIntN(LENGTH_BITS, length);
    return [{ site, callee, index, parameter: `${callee} ${index}`, start, end, next: pointers[index + 1] }];
  });
}
