// Goes through the functions of a stripped image, in an order that reaches the module's functions early. A large
// program has too many to trace them all. The order is:
// 1. The entries that the caller suggests.
// 2. The functions just before the instructions that refer to a wanted address.
// 3. Samples from all of the code, ever more closely spaced. Once one uses the module's constants, the functions around
//    it are tried next.
// 4. The functions that those call or point to, and those that a stored pointer leads to.
//
// The caller stops when it has found its function. Otherwise the search ends when its budget of steps runs out.
import { countUpTo } from "../../../formats/areas.ts";
import type { Span } from "../../../formats/image.ts";
import { wordBytes } from "../../../formats/layout.ts";
import { contains, searchMemory } from "../../../formats/memory.ts";
import type { FunctionSummary, FunctionTracer } from "../function-tracer.ts";
import { calledEntries, isExported, namedEntries, storedPointers } from "../function-walk.ts";
import { firstFew, stringAt } from "../search.ts";
import { isKeyText } from "./hex-strings.ts";

export interface SearchHints {
  /** Functions to try first. */
  readonly entries: readonly bigint[];
  /** Addresses that the wanted function forms. */
  readonly targets: readonly bigint[];
  /** Code addresses that the wanted function starts shortly before. */
  readonly sites: readonly bigint[];
  /** The module's data range. A function that uses it is probably in the module, and so are those around it. */
  readonly constants: Span | undefined;
  /** The budget of instructions. */
  readonly steps: number;
}

const MAX_SITES = 8;
/**
 * How many entries to try around an address. On x86 and Thumb many bytes only look like calls, so the nearest entry may
 * be a false one.
 */
const ENTRIES_AROUND = { before: 12, after: 48 } as const;
const MESSAGE = /^[\s!-~]*$/;

/** Yields a summary of each function, without the arguments of its calls. */
export function* searchFunctions(tracer: FunctionTracer, hints: SearchHints): Generator<FunctionSummary> {
  const lastStep = tracer.steps + hints.steps;
  const seen = new Set<bigint>();
  const urgent = hints.entries.toReversed();
  let known: readonly bigint[] = [];
  const later: bigint[] = [];

  function* candidates(): Generator<bigint> {
    yield* drained(urgent);
    known = knownEntries(tracer);
    for (const site of sitesOf(tracer, hints)) yield* entriesAround(known, site).before.toReversed();
    for (const entry of coarseToFine(known)) {
      yield* drained(urgent);
      yield entry;
    }
    yield* drained(urgent);
    yield* drained(later);
    // A function that is only reached through a pointer, or by a jump from such a one, is no call's target.
    for (const pointer of storedPointers(tracer.image)) later.push(tracer.code.entry(pointer));
    yield* drained(later);
  }

  for (const entry of candidates()) {
    if (tracer.steps > lastStep) return;
    if (seen.has(entry) || !tracer.code.isCode(entry)) continue;
    seen.add(entry);
    const summary = tracer.summarise(entry, 0);
    yield summary;
    later.push(...Array.from(summary.formed, (pointer) => tracer.code.entry(pointer)), ...summary.callees);
    if (!usesModuleConstant(tracer, summary, hints.constants)) continue;
    // The check is in the module's last source file. `urgent` is a stack, so the later functions are tried first.
    const { before, after } = entriesAround(known, entry);
    urgent.push(...before, ...after);
  }
}

/** Plain text does not count, since the linker may merge the whole program's strings into the module's data range. */
function usesModuleConstant(
  { image }: FunctionTracer,
  { formed }: FunctionSummary,
  constants: Span | undefined,
): boolean {
  const isOwn = (address: bigint) => {
    const text = stringAt(image, address);
    return isKeyText(text) || !MESSAGE.test(text);
  };
  return constants !== undefined && [...formed].some((address) => contains(constants, address) && isOwn(address));
}

function* drained(stack: bigint[]): Generator<bigint> {
  for (let top = stack.pop(); top !== undefined; top = stack.pop()) yield top;
}

function knownEntries({ code, image }: FunctionTracer): bigint[] {
  const pointers = [...image.constructors().pointers, image.entryPoint() ?? []].flat();
  const entries = new Set([
    ...calledEntries(code),
    ...image.functionStarts(),
    ...pointers.map((pointer) => code.entry(pointer)),
    ...namedEntries(code, isExported),
  ]);
  // Firmware for a Cortex-M has no other code than Thumb.
  const isThumbOnly = image.format !== "elf" && image.arch === "arm";
  return [...entries].filter((entry) => !isThumbOnly || entry % 2n === 1n).sort((a, b) => Number(a - b));
}

/** The suggested sites, and then the instructions and literal pool entries that refer to a target. */
function* sitesOf({ code, image }: FunctionTracer, { sites, targets }: SearchHints): Generator<bigint> {
  yield* sites;
  for (const target of targets) {
    yield* firstFew(code.referencesTo(target), MAX_SITES);
    const literals = searchMemory(image, [wordBytes(target, image.pointerSize, image)], ({ executable }) => executable);
    for (const { address } of firstFew(literals, MAX_SITES)) yield address;
  }
}

function entriesAround(sorted: readonly bigint[], address: bigint): { before: bigint[]; after: bigint[] } {
  const index = countUpTo(sorted, address, (entry) => entry);
  return {
    before: sorted.slice(Math.max(index - ENTRIES_AROUND.before, 0), index),
    after: sorted.slice(index, index + ENTRIES_AROUND.after),
  };
}

/** The middle one, then those at the quarters, and so on: a large module is met early, wherever it lies. */
function* coarseToFine<T>(items: readonly T[]): Generator<T> {
  for (let stride = 2 ** Math.ceil(Math.log2(items.length + 1)); stride > 1; stride /= 2) {
    for (let index = stride / 2 - 1; index < items.length; index += stride) yield items[index] as T;
  }
}
