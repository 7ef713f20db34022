// Reads the arguments of the calls that the integrity test makes. A pointer followed by a length, as in
// HMAC_Update(context, start, end - start), gives away a hashed range.
import type { Image, Span } from "../../../formats/image.ts";
import { type FunctionSummary, FunctionTracer } from "../function-tracer.ts";

export type Summariser = (entry: bigint) => FunctionSummary;

/** A pointer and a length that are passed to `target` as arguments `index` and `index + 1`. */
export interface PassedSpan extends Span {
  readonly target: bigint | undefined;
  readonly index: number;
}

/** Keys, digests and messages are passed with their lengths too. They are at most this long, and a range is longer. */
export const MAX_CONSTANT_SIZE = 128n;

/** As many as HMAC_Update and the comparison take. */
const ARGUMENT_COUNT = 4;
const CPUS_WITH_ARGUMENTS = ["aarch64", "x86_64", "arm", "x86"];

/**
 * Whether a trace shows every address that the test hands on. On ARM and x86 the arguments that it shows are right, but
 * others may be lost in stack slots. On any other CPU, the calls in a summary have none.
 */
export function areAllArgumentsKnown({ arch }: Image): boolean {
  return arch === "aarch64" || arch === "x86_64";
}

/** The search comes to the same function by several routes, so each is traced only once. */
export function cachedSummariser(image: Image): Summariser {
  const tracer = new FunctionTracer(image, { readsLocalCalls: true });
  // By default a trace reads only registers, which is faster, and x86 passes its arguments on the stack.
  const stackCount = image.arch === "x86" ? ARGUMENT_COUNT : undefined;
  const argumentCount = CPUS_WITH_ARGUMENTS.includes(image.arch) ? stackCount : 0;
  const summaries = new Map<bigint, FunctionSummary>();
  return (entry) => {
    const summary = summaries.get(entry) ?? tracer.summarise(entry, argumentCount);
    summaries.set(entry, summary);
    return summary;
  };
}

/** The summary that `caller` would have if `helper` had been inlined into it. */
export function withInlined(caller: FunctionSummary, helper: FunctionSummary): FunctionSummary {
  return {
    entry: caller.entry,
    formed: new Set([...caller.formed, ...helper.formed]),
    read: new Set([...caller.read, ...helper.read]),
    values: new Set([...caller.values, ...helper.values]),
    calls: [...caller.calls, ...helper.calls],
    callees: [...caller.callees, ...helper.callees],
  };
}

export function distinctCallees({ callees }: FunctionSummary): bigint[] {
  return [...new Set(callees)];
}

/** A span counts only if the function also forms its end address, as it must to compute the length of a range. */
export function passedSpans({ calls, formed }: FunctionSummary): PassedSpan[] {
  return calls.flatMap(({ target, pointers, args }) =>
    pointers.flatMap((start, index) => {
      const size = args[index + 1] ?? 0n;
      if (start === undefined || size <= MAX_CONSTANT_SIZE) return [];
      const end = start + size;
      return formed.has(end) ? [{ start, end, target, index }] : [];
    }),
  );
}
