// The functions of an image, in an order that soon comes to the module's. Nothing names them in a stripped file.
import { countUpTo } from "../../../formats/areas.ts";
import type { Span } from "../../../formats/image.ts";
import { wordBytes } from "../../../formats/layout.ts";
import { contains, searchMemory } from "../../../formats/memory.ts";
import type { FunctionSummary, FunctionTracer } from "../function-tracer.ts";
import { calledEntries, isExported, namedEntries, storedPointers } from "../function-walk.ts";
import { firstFew, stringAt } from "../search.ts";
import { isKeyText } from "./digits.ts";

export interface Leads {
  /** Functions to try first. */
  readonly entries: readonly bigint[];
  /** Addresses that the wanted function forms. */
  readonly targets: readonly bigint[];
  /** Places in the code that it lies shortly before. */
  readonly sites: readonly bigint[];
  /** The module's constants. A function that uses them is likely to be in the module, and so are its neighbours. */
  readonly constants: Span | undefined;
  readonly steps: number;
}

const MAX_SITES = 8;
/** On x86 and Thumb, much that looks like a call is none, so the nearest entry need not be the true one. */
const NEIGHBOURS = { before: 12, after: 48 } as const;
const MESSAGE = /^[\s!-~]*$/;

/** A glance at each function, until the steps are spent. */
export function* glances(tracer: FunctionTracer, leads: Leads): Generator<FunctionSummary> {
  const lastStep = tracer.steps + leads.steps;
  const seen = new Set<bigint>();
  const urgent = leads.entries.toReversed();
  let known: readonly bigint[] = [];
  const later: bigint[] = [];

  function* candidates(): Generator<bigint> {
    yield* drained(urgent);
    known = knownEntries(tracer);
    for (const site of sitesOf(tracer, leads)) yield* neighbours(known, site).before.toReversed();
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
    if (!usesOwnConstant(tracer, summary, leads.constants)) continue;
    // The check is in the module's last file, so later functions go first.
    const { before, after } = neighbours(known, entry);
    urgent.push(...before, ...after);
  }
}

/** The linker may merge the whole program's messages in among the module's constants. */
function usesOwnConstant({ image }: FunctionTracer, { formed }: FunctionSummary, constants: Span | undefined): boolean {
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

/** Where code forms a target, on the CPUs where a scan can tell, or has it in a literal pool. */
function* sitesOf({ code, image }: FunctionTracer, { sites, targets }: Leads): Generator<bigint> {
  yield* sites;
  for (const target of targets) {
    yield* firstFew(code.referencesTo(target), MAX_SITES);
    const literals = searchMemory(image, [wordBytes(target, image.pointerSize, image)], ({ executable }) => executable);
    for (const { address } of firstFew(literals, MAX_SITES)) yield address;
  }
}

function neighbours(sorted: readonly bigint[], address: bigint): { before: bigint[]; after: bigint[] } {
  const index = countUpTo(sorted, address, (entry) => entry);
  return {
    before: sorted.slice(Math.max(index - NEIGHBOURS.before, 0), index),
    after: sorted.slice(index, index + NEIGHBOURS.after),
  };
}

/** The middle one, then those at the quarters, and so on: a large module is met early, wherever it lies. */
function* coarseToFine<T>(items: readonly T[]): Generator<T> {
  for (let stride = 2 ** Math.ceil(Math.log2(items.length + 1)); stride > 1; stride /= 2) {
    for (let index = stride / 2 - 1; index < items.length; index += stride) yield items[index] as T;
  }
}
