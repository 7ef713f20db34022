// Follows calls and pointers from function to function, to learn what an image's code can come to.
import { codeStart, isLabel, startOf } from "../../formats/address-names.ts";
import { locate } from "../../formats/areas.ts";
import { relocationsIn } from "../../formats/filled-words.ts";
import type { Image, ImageSymbol } from "../../formats/image.ts";
import { readWord } from "../../formats/layout.ts";
import { memorySource, spanOf } from "../../formats/memory.ts";
import { type Program, trace } from "../evaluate/index.ts";
import type { Code, Trace } from "./code.ts";

export interface Visit {
  readonly entry: bigint;
  readonly trace: Trace;
}

export interface WalkOptions {
  /** For all the functions together. */
  readonly steps: number;
  /** Whether a function whose address is only taken counts as reached. */
  readonly followsPointers: boolean;
  /** Code that is never entered. */
  readonly avoids?: ((address: bigint) => boolean) | undefined;
}

const STEPS_OF_ONE_FUNCTION = 50_000;
/** Many entries lead into the same code, as the cases of a switch do. It is followed from only so many of them. */
const MAX_JOINS = 3;
/** A call this short only reads the program counter. */
const LONGEST_CALL = 8;
const HAS_WORD_INSTRUCTIONS = /^(aarch64|mips|ppc|sparc)/;
const INSTRUCTION_WORD = 4n;
/** Sections that describe functions without running them. A live .ctors is among the constructors. */
const DESCRIBES = /^(\.(dynsym|rela?\.|eh_frame|z?debug|ctors$)|__(eh_frame|compact_unwind))/;

/** Visits each function once, however often it is asked to go on from further entries. */
export class FunctionWalk {
  readonly #code: Code;
  readonly #options: WalkOptions;
  readonly #program: Program;
  readonly #seen = new Set<bigint>();
  /** How many functions have branched to each address. */
  readonly #joins = new Map<bigint, number>();
  #steps = 0;

  constructor(code: Code, options: WalkOptions) {
    this.#code = code;
    this.#options = options;
    // The evaluator asks this before each step.
    const isCode = (address: bigint) => {
      this.#steps++;
      const isWorn = (this.#joins.get(address) ?? 0) >= MAX_JOINS;
      return !this.isSpent && !isWorn && code.isCode(address) && !options.avoids?.(address);
    };
    this.#program = { ...code.program, isCode };
  }

  /** If so, some functions were not visited. */
  get isSpent(): boolean {
    return this.#steps > this.#options.steps;
  }

  /** The functions at `entries`, and then those that they lead to, nearest first. */
  *from(entries: Iterable<bigint>): Generator<Visit> {
    const queue = new Set(entries);
    for (const entry of queue) {
      if (this.isSpent) return;
      if (this.#seen.has(entry) || !mayStartFunction(this.#code, entry)) continue;
      this.#seen.add(entry);
      const visit = { entry, trace: trace(this.#program, entry, STEPS_OF_ONE_FUNCTION) };
      for (const target of visit.trace.jumps) {
        const place = startOf(this.#code.image, target);
        this.#joins.set(place, (this.#joins.get(place) ?? 0) + 1);
      }
      yield visit;
      for (const next of this.#leadsOf(visit.trace)) queue.add(next);
    }
  }

  #leadsOf({ calls, addresses }: Trace): bigint[] {
    const called = calls.flatMap(({ site, target }) =>
      target === undefined || readsCounter(Number(target - site)) ? [] : [target],
    );
    if (!this.#options.followsPointers) return called;
    return [...called, ...Array.from(addresses, (address) => this.#code.entry(address))];
  }
}

function readsCounter(callDistance: number): boolean {
  return callDistance > 0 && callDistance <= LONGEST_CALL;
}

/** In an image at a fixed address many numbers look like pointers, and one between two instructions leads nowhere. */
function mayStartFunction(code: Code, address: bigint): boolean {
  const isMisaligned = HAS_WORD_INSTRUCTIONS.test(code.image.arch) && address % INSTRUCTION_WORD !== 0n;
  return !isMisaligned && holdsCode(code, address);
}

/** An executable segment may hold constants too, and only sections tell them apart. */
function holdsCode(code: Code, address: bigint): boolean {
  const section = locate(code.image.sections, address).area;
  return code.isCode(address) && (section === undefined || section.holds === "code");
}

/** Every address in the image that a word of it holds once it is loaded. */
export function storedPointers(image: Image): Set<bigint> {
  const { sections, segments, pointerSize } = image;
  const areas = sections.length > 0 ? sections.filter(({ name }) => !DESCRIBES.test(name)) : segments;
  // Where every pointer has a relocation, other words are numbers, however much they look like addresses.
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

/** The targets of whatever looks like a call, whether or not anything leads to it. */
export function calledEntries(code: Code): Set<bigint> {
  const targets = new Set<bigint>();
  code.eachCall((site, target) => {
    const entry = code.image.base + BigInt(target);
    if (!readsCounter(target - site) && code.isCode(entry)) targets.add(entry);
  });
  return targets;
}
