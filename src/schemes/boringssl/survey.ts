// What one function handles: the addresses that it forms and reads, and what it passes to others.
import type { Image, Span } from "../../../formats/image.ts";
import { Code, farBias } from "../code.ts";

export interface Call {
  readonly target: bigint | undefined;
  /** By position: the arguments that are addresses in the image, and those that are other known values. */
  readonly pointers: readonly (bigint | undefined)[];
  readonly numbers: readonly (bigint | undefined)[];
}

export interface Survey {
  readonly entry: bigint;
  readonly formed: ReadonlySet<bigint>;
  readonly read: ReadonlySet<bigint>;
  readonly calls: readonly Call[];
  /** If not, the calls list no arguments. */
  readonly argumentsKnown: boolean;
}

/** A pointer and a length, given to `target` from argument `index` on. */
export interface PassedSpan extends Span {
  readonly target: bigint | undefined;
  readonly index: number;
}

/** Keys, digests and messages are passed with their lengths too, and are no longer than this. */
export const LONGEST_CONSTANT = 128n;
const STEP_LIMIT = 8000;

/** Addresses that go in and come out are as linked. Each function is surveyed once. */
export function surveyor(image: Image): (entry: bigint) => Survey {
  const bias = farBias(image);
  const code = new Code(image, bias);
  const pointer = (value?: bigint) => (value !== undefined && code.program.isMapped(value) ? value - bias : undefined);
  const argumentsKnown = image.arch === "aarch64" || image.arch === "x86_64";
  const surveyed = new Map<bigint, Survey>();

  function survey(entry: bigint): Survey {
    const { addresses, reads, calls } = code.trace(entry + bias, STEP_LIMIT);
    return {
      entry,
      argumentsKnown,
      formed: new Set([...addresses].map((address) => address - bias)),
      read: new Set(reads.map(({ address }) => address - bias)),
      calls: calls.map(({ target, args }) => ({
        target: pointer(target),
        pointers: argumentsKnown ? args.map(pointer) : [],
        numbers: argumentsKnown ? args : [],
      })),
    };
  }
  return (entry) => {
    const found = surveyed.get(entry) ?? survey(entry);
    surveyed.set(entry, found);
    return found;
  };
}

/** As if `helper` had been inlined. */
export function joined(caller: Survey, helper: Survey): Survey {
  return {
    ...caller,
    formed: new Set([...caller.formed, ...helper.formed]),
    read: new Set([...caller.read, ...helper.read]),
    calls: [...caller.calls, ...helper.calls],
  };
}

export function callees({ calls }: Survey): bigint[] {
  return [...new Set(calls.flatMap(({ target }) => target ?? []))];
}

/** Only those whose end it formed too, as it must to know their length. */
export function passedSpans({ calls, formed }: Survey): PassedSpan[] {
  return calls.flatMap(({ target, pointers, numbers }) =>
    pointers.flatMap((start, index) => {
      const size = numbers[index + 1] ?? 0n;
      if (start === undefined || size <= LONGEST_CONSTANT) return [];
      const end = start + size;
      return formed.has(end) ? [{ start, end, target, index }] : [];
    }),
  );
}
