// Walks an image's call graph, to learn which functions can be reached and what each does. Each function is traced, and
// its callees are queued, and optionally the functions whose addresses it takes. The walk misses what a trace misses,
// such as the targets of a jump table, and it ends when its budget of steps runs out.
//
// The functions at the end of the file list the addresses that a walk can start from.
import { codeStart, isLabel, withoutThumbBit } from "../../formats/address-names.ts";
import { locate } from "../../formats/areas.ts";
import type { Image, ImageSymbol } from "../../formats/image.ts";
import { readWord } from "../../formats/layout.ts";
import { memorySource, spanOf } from "../../formats/memory.ts";
import { relocationsIn } from "../../formats/relocation-queries.ts";
import { type Program, trace } from "../evaluate/index.ts";
import type { Code, Trace } from "./code.ts";

export interface VisitedFunction {
  readonly entry: bigint;
  readonly trace: Trace;
}

export interface FunctionWalkOptions {
  /** The budget of instructions, for all functions together. */
  readonly steps: number;
  /** Whether a function whose address is only taken counts as reached. */
  readonly followsPointers: boolean;
  /** Addresses at which a path ends, as if they were not code. */
  readonly avoids?: ((address: bigint) => boolean) | undefined;
}

const MAX_STEPS_PER_FUNCTION = 50_000;
/**
 * Many entries can lead into the same code, as the cases of a switch do. Once this many functions have branched to an
 * address, later traces stop there.
 */
const MAX_BRANCHES_TO_ADDRESS = 3;
/**
 * A call to at most this many bytes ahead goes to the next instruction. Position-independent code reads the program
 * counter that way.
 */
const MAX_CALL_LENGTH = 8;
const HAS_WORD_INSTRUCTIONS = /^(aarch64|mips|ppc|sparc)/;
const INSTRUCTION_WORD = 4n;
/**
 * Sections that hold functions' addresses without causing them to run. .ctors is here because the C runtime may ignore
 * it. If it does not, `Image.constructors` lists its entries.
 */
const METADATA_SECTION = /^(\.(dynsym|rela?\.|eh_frame|z?debug|ctors$)|__(eh_frame|compact_unwind))/;

/** Visits each function only once, even over several calls of `from`. */
export class FunctionWalk {
  readonly #code: Code;
  readonly #options: FunctionWalkOptions;
  readonly #program: Program;
  readonly #seen = new Set<bigint>();
  /** How many functions have branched to each address. */
  readonly #branchCounts = new Map<bigint, number>();
  #steps = 0;

  constructor(code: Code, options: FunctionWalkOptions) {
    this.#code = code;
    this.#options = options;
    // The evaluator asks this before each step.
    const isCode = (address: bigint) => {
      this.#steps++;
      const visitedTooOften = (this.#branchCounts.get(address) ?? 0) >= MAX_BRANCHES_TO_ADDRESS;
      return !this.isOutOfSteps && !visitedTooOften && code.isCode(address) && !options.avoids?.(address);
    };
    this.#program = { ...code.program, isCode };
  }

  /** If true, some functions were not visited. */
  get isOutOfSteps(): boolean {
    return this.#steps > this.#options.steps;
  }

  /** The functions at `entries`, and then those that they lead to, nearest first. */
  *from(entries: Iterable<bigint>): Generator<VisitedFunction> {
    const queue = new Set(entries);
    for (const entry of queue) {
      if (this.isOutOfSteps) return;
      if (this.#seen.has(entry) || !mayStartFunction(this.#code, entry)) continue;
      this.#seen.add(entry);
      const visit = { entry, trace: trace(this.#program, entry, MAX_STEPS_PER_FUNCTION) };
      for (const target of visit.trace.jumps) {
        const place = withoutThumbBit(this.#code.image, target);
        this.#branchCounts.set(place, (this.#branchCounts.get(place) ?? 0) + 1);
      }
      yield visit;
      for (const next of this.#successorsOf(visit.trace)) queue.add(next);
    }
  }

  #successorsOf({ calls, addresses }: Trace): bigint[] {
    const called = calls.flatMap(({ site, target }) =>
      target === undefined || onlyReadsProgramCounter(Number(target - site)) ? [] : [target],
    );
    if (!this.#options.followsPointers) return called;
    return [...called, ...Array.from(addresses, (address) => this.#code.entry(address))];
  }
}

function onlyReadsProgramCounter(callDistance: number): boolean {
  return callDistance > 0 && callDistance <= MAX_CALL_LENGTH;
}

/** In an image at a fixed address many integers look like pointers. One that points into an instruction is not. */
function mayStartFunction(code: Code, address: bigint): boolean {
  const isMisaligned = HAS_WORD_INSTRUCTIONS.test(code.image.arch) && address % INSTRUCTION_WORD !== 0n;
  return !isMisaligned && holdsCode(code, address);
}

/** An executable segment may hold constants too, and only sections tell them apart. */
function holdsCode(code: Code, address: bigint): boolean {
  const section = locate(code.image.sections, address).area;
  return code.isCode(address) && (section === undefined || section.holds === "code");
}

/** Every pointer into the image that is stored in it, after relocation. */
export function storedPointers(image: Image): Set<bigint> {
  const { sections, segments, pointerSize } = image;
  const areas = sections.length > 0 ? sections.filter(({ name }) => !METADATA_SECTION.test(name)) : segments;
  // In a relocatable image every pointer has a relocation, so any other word is an integer.
  const allAreRelocated = image.placement !== "fixed";
  const pointers = new Set<bigint>();
  const add = (word: bigint) => locate(segments, word).area && pointers.add(word);
  let budget = 2 * image.source.size;
  for (const { address, size } of areas) {
    const span = spanOf({ address, size: Math.min(size, image.source.size, budget) });
    budget -= Number(span.end - span.start);
    for (const relocation of relocationsIn(image, span)) {
      const bytes = relocation.apply(0n);
      if (bytes?.length === pointerSize) add(readWord(bytes, 0, pointerSize, image));
    }
    if (allAreRelocated) continue;
    for (const { bytes } of memorySource(image, span)?.chunks(pointerSize) ?? []) {
      for (let at = 0; at < bytes.length; at += pointerSize) add(readWord(bytes, at, pointerSize, image));
    }
  }
  return pointers;
}

export function isExported({ origin }: ImageSymbol): boolean {
  return origin === "dynamic-symbol" || origin === "export";
}

/** The entries of the functions whose symbols are `wanted`. */
export function* namedEntries(code: Code, wanted: (symbol: ImageSymbol) => boolean): Generator<bigint> {
  const { image } = code;
  for (const table of image.symbolTables) {
    for (const symbol of table.all()) {
      if (!holdsCode(code, codeStart(image, symbol.address))) continue;
      if (wanted(symbol) && !isLabel(symbol.name)) yield code.entry(symbol.address);
    }
  }
}

/** The targets of all bytes that decode as a direct call, whether or not that call can be reached. */
export function calledEntries(code: Code): Set<bigint> {
  const targets = new Set<bigint>();
  code.eachCall((site, target) => {
    const entry = code.image.base + BigInt(target);
    if (!onlyReadsProgramCounter(target - site) && code.isCode(entry)) targets.add(entry);
  });
  return targets;
}
